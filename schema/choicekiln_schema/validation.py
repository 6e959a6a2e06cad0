"""Checks of a study that go beyond the type of each field."""

import graphlib
import itertools
from collections.abc import Iterable, Sequence

from choicekiln_schema.base import Level, level_text
from choicekiln_schema.errors import Faults, listing, pointer, suggest
from choicekiln_schema.expressions import ExpressionError, references
from choicekiln_schema.layout import Layout
from choicekiln_schema.prior_validation import check_prior
from choicekiln_schema.requests import OPT_OUT
from choicekiln_schema.rules import condition
from choicekiln_schema.study import Alternative, Attribute, Study


def validate_study(study: Study) -> Layout:
    """Return the study's layout, or raise `InvalidRequest` with the faults found."""
    faults, layout = Faults(), Layout(study)
    _check_unique(faults, [each.name for each in layout.attributes], "/study/attributes/{}/name", "attribute name")
    _check_unique(faults, [each.name for each in layout.alternatives], "/study/alternatives/{}/name", "name")
    for k, attribute in enumerate(layout.attributes):
        _check_attribute(faults, attribute, f"/study/attributes/{k}")
    faults.raise_any()
    for j, alternative in enumerate(layout.alternatives):
        _check_alternative(faults, layout, alternative, f"/study/alternatives/{j}")
    _check_choices(faults, layout)
    _check_interactions(faults, layout)
    _check_options(faults, layout)
    faults.raise_any()
    _check_rules(faults, layout)
    _check_shown_if(faults, layout)
    _check_allowed_profiles(faults, layout)
    _check_parameters(faults, layout)
    if study.prior is not None:
        check_prior(faults, study.prior, layout.parameter_names)
    faults.raise_any()
    return layout


def _check_unique(faults: Faults, texts: Iterable[str], at: str, what: str) -> None:
    seen = set()
    for i, text in enumerate(texts):
        if text.strip() in seen:
            faults.add(at.format(i), f"The {what} {text!r} is repeated.", "Rename or remove one of the two.")
        seen.add(text.strip())


def _check_level(faults: Faults, attribute: Attribute, level: Level, at: str) -> None:
    if level not in attribute.levels:
        faults.add(at, f"{level!r} is not a level of {attribute.name!r}.", suggest(level, attribute.levels))


def _known(faults: Faults, layout: Layout, name: str, at: str) -> Attribute | None:
    if name in layout.attribute_index:
        return layout.attributes[layout.attribute_index[name]]
    faults.add(at, f"There is no attribute {name!r}.", suggest(name, layout.attribute_index))
    return None


def _check_attribute(faults: Faults, attribute: Attribute, at: str) -> None:
    _check_unique(faults, map(level_text, attribute.levels), at + "/levels/{}", "level")
    if attribute.coding == "linear":
        numbers = [level for level in attribute.levels if not isinstance(level, str)]
        if len(numbers) < len(attribute.levels):
            faults.add(
                f"{at}/levels",
                f"{attribute.name!r} is linear, but some of its levels are text.",
                "Write the levels as numbers without quotes, or use effects or dummy coding.",
            )
        elif 0 < max(numbers) - min(numbers) < 1e-6 * max(1e-3, *map(abs, numbers)):
            faults.add(
                f"{at}/levels",
                f"The levels of the linear attribute {attribute.name!r} lie too close together to compute with.",
                "Rescale them, or subtract their common part.",
            )
        elif attribute.order and numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            faults.add(
                f"{at}/order",
                f"Preference cannot run along the unsorted levels of the linear attribute {attribute.name!r}.",
                "Sort the levels.",
            )
        if attribute.reference is not None:
            faults.add(f"{at}/reference", "A linear attribute has no reference level.", "Remove `reference`.")
    elif attribute.reference is not None:
        _check_level(faults, attribute, attribute.reference, f"{at}/reference")
    if attribute.context and attribute.specific:
        faults.add(f"{at}/specific", "A context attribute has no coefficient of its own.", "Remove `specific`.")


def _check_alternative(faults: Faults, layout: Layout, alternative: Alternative, at: str) -> None:
    if alternative.name == OPT_OUT:
        faults.add(f"{at}/name", f"The name {OPT_OUT!r} is kept for the opt-out.", "Rename it, or set `opt_out`.")
    named = [(name, f"{at}/omit/{i}") for i, name in enumerate(alternative.omit)]
    named += [(name, at + pointer("levels", name)) for name in alternative.levels]
    named += [(name, at + pointer("fixed", name)) for name in alternative.fixed or {}]
    seen = set()
    for name, where in named:
        attribute = _known(faults, layout, name, where)
        if attribute and attribute.context:
            faults.add(where, f"The context attribute {name!r} is shared by all alternatives.", "Remove it here.")
        if name in seen:
            faults.add(where, f"{name!r} is set more than once among `omit`, `levels` and `fixed`.", "Keep one.")
        seen.add(name)
    for attribute in layout.attributes:
        for i, level in enumerate(alternative.levels.get(attribute.name, [])):
            _check_level(faults, attribute, level, at + pointer("levels", attribute.name, i))
        if alternative.fixed is None or attribute.context or attribute.name in alternative.omit:
            continue
        fixed, where = alternative.fixed.get(attribute.name), at + pointer("fixed", attribute.name)
        if fixed is None and attribute.shown_if is None:
            faults.add(where, f"The fixed profile lacks {attribute.name!r}.", "Give its level, or list it in `omit`.")
        elif fixed is not None and (attribute.coding != "linear" or isinstance(fixed, str)):
            _check_level(faults, attribute, fixed, where)
    if alternative.fixed is not None and alternative.levels:
        faults.add(f"{at}/levels", "A fixed alternative has no levels to choose from.", "Remove `levels`.")


def _check_choices(faults: Faults, layout: Layout) -> None:
    at = "/study/alternatives"
    if layout.choices < 2:
        faults.add(at, "A set with one alternative offers no choice.", "Add an alternative, or set `opt_out`.")
    if not layout.designed:
        faults.add(at, "Every alternative is fixed, so there is nothing to design.", "Add one without `fixed`.")
    if all(each.constant for each in layout.alternatives):
        faults.add(
            f"{at}/{len(layout.alternatives) - 1}/constant",
            "Every alternative has a constant, but only differences between constants can be estimated.",
            "Leave one listed alternative without a constant, as the base.",
        )


def _check_interactions(faults: Faults, layout: Layout) -> None:
    seen = set()
    for i, pair in enumerate(layout.study.interactions):
        at = f"/study/interactions/{i}"
        for side, name in enumerate(pair):
            _known(faults, layout, name, f"{at}/{side}")
        if pair[0] == pair[1]:
            faults.add(at, f"{pair[0]!r} cannot interact with itself.", "For a curved effect, use effects coding.")
        if frozenset(pair) in seen:
            faults.add(at, f"The interaction of {listing(pair)} is repeated.", "Remove one of the two.")
        seen.add(frozenset(pair))


def _check_options(faults: Faults, layout: Layout) -> None:
    study = layout.study
    if isinstance(study.balance, list):
        for i, name in enumerate(study.balance):
            _known(faults, layout, name, f"/study/balance/{i}")
    if study.no_dominance and not any(each.order and not each.context for each in layout.attributes):
        faults.add(
            "/study/no_dominance",
            "Dominance needs to know which levels are better, but no attribute has an `order`.",
            "Give `order` to the attributes that have a natural one.",
        )
    if len(layout.alternatives) == 1 and (study.no_dominance or study.constant_attributes is not None):
        field = "no_dominance" if study.no_dominance else "constant_attributes"
        faults.add(f"/study/{field}", f"`{field}` compares alternatives, but only one is listed.", "Remove it.")
    contexts, count = sum(each.context for each in layout.attributes), len(layout.attributes)
    if study.constant_attributes is not None and not contexts <= study.constant_attributes < count:
        faults.add(
            "/study/constant_attributes",
            f"Of {count} attributes at least one must vary, and the {contexts} context attributes are always equal.",
            f"Use a number from {contexts} to {count - 1}.",
        )


def _check_rules(faults: Faults, layout: Layout) -> None:
    for i, rule in enumerate(layout.study.rules):
        parts = rule.model_dump(exclude_none=True)
        if set(parts) not in ({"forbid"}, {"if", "then"}):
            faults.add(f"/study/rules/{i}", "The rule is incomplete or mixed.", "Give `forbid`, or `if` and `then`.")
        for key, text in parts.items():
            try:
                condition(text, layout)
            except ExpressionError as error:
                faults.add(f"/study/rules/{i}/{key}", error.detail, error.remedy)


def _check_shown_if(faults: Faults, layout: Layout) -> None:
    needs: dict[str, set[str]] = {}
    for k, attribute in enumerate(layout.attributes):
        if attribute.shown_if is not None:
            try:
                needs[attribute.name] = {each.attribute for each in references(condition(attribute.shown_if, layout))}
            except ExpressionError as error:
                faults.add(f"/study/attributes/{k}/shown_if", error.detail, error.remedy)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        circle: Sequence[str] = error.args[1]
        faults.add(
            f"/study/attributes/{layout.attribute_index[circle[0]]}/shown_if",
            f"Whether {circle[0]!r} is shown depends on itself: {' > '.join(circle)}.",
            "Base `shown_if` on other attributes.",
        )


def _check_allowed_profiles(faults: Faults, layout: Layout) -> None:
    profiles = layout.study.allowed_profiles or []
    named = dict.fromkeys(itertools.chain.from_iterable(profiles))
    if profiles and not named:
        faults.add("/study/allowed_profiles", "The profiles name no attribute.", "Give their levels.")
    omitted = {name for j in layout.designed for name in layout.alternatives[j].omit}
    for i, profile in enumerate(profiles):
        for name in named:
            level = profile.get(name)
            if name not in layout.attribute_index:
                if name in profile:
                    _known(faults, layout, name, pointer("study", "allowed_profiles", i, name))
                continue
            attribute = layout.attributes[layout.attribute_index[name]]
            if level is not None and level not in attribute.levels:
                _check_level(faults, attribute, level, pointer("study", "allowed_profiles", i, name))
            elif level is None and attribute.shown_if is None and name not in omitted:
                faults.add(f"/study/allowed_profiles/{i}", f"The profile lacks {name!r}.", "Give its level.")


def _check_parameters(faults: Faults, layout: Layout) -> None:
    names = layout.parameter_names
    if not names:
        faults.add("/study/attributes", "The model has no parameter.", "Add an attribute that is not a context.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        faults.add("/study/attributes", f"Two parameters would both be named {twice!r}.", "Rename an attribute.")
