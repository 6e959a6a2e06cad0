// The request being edited. The form changes it in place, so fields that the form does not know are never lost.

import { isObject } from "./format.js";

const NAME = "choicekiln.draft";

export const blankAttribute = () => ({ name: "", levels: [] });

export const blankRequest = () => ({ study: { attributes: [blankAttribute(), blankAttribute()], alternatives: 2, sets: 12 } });

const isListOfObjects = (value) => Array.isArray(value) && value.every(isObject);

/** Reads a request or a bare study. Throws if it lacks the outline that the form needs; the service checks the rest. */
export function parseRequest(text) {
  const data = JSON.parse(text);
  if (!isObject(data)) throw new Error("The request must be an object, in { and }.");
  const request = "study" in data ? data : { study: data };
  const { attributes, rules, prior } = request.study ?? {};
  if (!isListOfObjects(attributes) || !attributes.every((each) => Array.isArray(each.levels))) {
    throw new Error('The study needs a list of "attributes", each with a list of "levels".');
  }
  if (!isListOfObjects(rules ?? [])) throw new Error('"rules" must be a list of objects.');
  if (![request.search, prior, prior?.parameters].every((each) => isObject(each ?? {}))) {
    throw new Error('"search", "prior" and its "parameters" must be objects.');
  }
  return request;
}

function stored() {
  try {
    return parseRequest(localStorage.getItem(NAME));
  } catch {
    return blankRequest();
  }
}

export const draft = {
  request: stored(),
  /** The request that `replace` last put aside. */
  previous: null,

  replace(request) {
    [this.previous, this.request] = [this.request, structuredClone(request)];
    this.save();
  },

  save() {
    try {
      localStorage.setItem(NAME, JSON.stringify(this.request));
    } catch {
      // Too large to store: it is still edited and sent, but not back after a reload.
    }
  },
};
