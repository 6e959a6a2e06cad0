import json

import pytest

from choicekiln_worker import records
from choicekiln_worker.store import Ticket
from tests.service.samples import DESIGN, ENDLESS, GIVEN, REQUESTS, STUDY
from tests.worker.stored import FOLDER, OWNER, record_of, restore, turns_on


def run_to_end(store, turns, job_id):
    for _ in range(10_000):
        if (job := store.job(OWNER, job_id)).status.is_finished():
            return job
        turns.take()
    pytest.fail("the job does not end")


def failure(store, server, record, **settings):
    store.submit(Ticket(OWNER, "", "", 1), record)
    job = run_to_end(store, turns_on(server.redis_url, **settings), record["id"])
    assert job.status == "failed"
    return job.error


@pytest.mark.parametrize("version", range(1, records.FORMAT + 1))
def test_what_each_release_stored_can_be_opened_and_resumed(store, server, redis, version):
    restore(redis, json.loads((FOLDER / f"format-{version}.json").read_text()))
    assert [job.id for job in store.page(OWNER, 10, None, None).jobs] == ["unfinished", *reversed(REQUESTS)]
    for kind in REQUESTS:
        contents = store.contents(OWNER, kind)
        assert (contents.job.status, contents.result.kind, contents.study.name) == ("succeeded", kind, "Trains")
        assert getattr(contents.result, {"evaluation": "metrics"}.get(kind, kind))
    assert store.contents(OWNER, "evaluation").design.model_dump() == DESIGN

    assert store.job(OWNER, "unfinished").status == "running"
    resumed = run_to_end(store, turns_on(server.redis_url), "unfinished")
    assert resumed.status == "succeeded", resumed.error
    assert resumed.progress.best_d_b == pytest.approx(store.job(OWNER, "design").progress.best_d_b, abs=0.2)


def test_a_record_from_a_later_release_is_not_misread(store, server):
    record = record_of("evaluation", GIVEN, "later") | {"format": str(records.FORMAT + 1)}
    assert "Upgrade" in failure(store, server, record).detail
    with pytest.raises(records.UnknownFormat):
        store.contents(OWNER, "later")


def test_a_job_planned_differently_is_not_run(store, server):
    record = record_of("evaluation", GIVEN, "planned") | {"stages": "[[977, 1]]"}
    assert "another release" in failure(store, server, record).detail


def test_a_request_found_impossible_in_the_worker_fails_with_its_faults(store, server):
    record = record_of("design", ENDLESS, "impossible") | {"request": json.dumps({"study": STUDY | {"sets": 2}})}
    error = failure(store, server, record)
    assert (error.status, error.errors[0].pointer) == (422, "/study/sets")


def test_an_unexpected_error_fails_the_job_at_once_and_is_logged(store, server, caplog):
    error = failure(store, server, record_of("evaluation", GIVEN, "broken") | {"request": "{"})
    assert error.status == 500 and "JSONDecodeError" in error.detail
    assert [record.job_id for record in caplog.records if record.exc_info] == ["broken"]


def test_a_job_past_the_time_limit_fails(store, server):
    record = record_of("design", ENDLESS, "long")
    assert (
        "CHOICEKILN_MAX_JOB_SECONDS" in failure(store, server, record, slice_seconds=0.05, max_job_seconds=0.1).detail
    )
