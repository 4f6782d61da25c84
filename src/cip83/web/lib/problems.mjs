// Findings about a memo, and the error that carries them.
import { PROBLEMS } from "./limits.mjs";

/** @typedef {import("../cip83.d.mts").Problem} Problem */

export class Cip83Error extends Error {
  /** @param {string} code @param {string} message @param {Problem[]} problems */
  constructor(code, message, problems = []) {
    super(message);
    this.name = "Cip83Error";
    this.code = code;
    this.problems = problems;
  }
}

/** @type {(code: string, path: string, message: string) => Problem} */
export const error = (code, path, message) => ({ code, severity: "error", path, message });

/** @type {(code: string, path: string, message: string) => Problem} */
export const warning = (code, path, message) => ({ code, severity: "warning", path, message });

export const errorsIn = (/** @type {Problem[]} */ problems) => problems.filter(({ severity }) => severity === "error");

/** The first error gives the code and the message. */
export function refusal(/** @type {Problem[]} */ errors) {
  const [{ code, path, message }] = errors;
  return new Cip83Error(code, path ? `${path}: ${message}` : message, errors);
}

export const unreadable = (/** @type {string} */ message) => refusal([error("unreadable", "", message)]);

export function capped(/** @type {Iterable<Problem>} */ problems) {
  const listed = [];
  for (const problem of problems) {
    if (listed.length === PROBLEMS) return [...listed, error("too-many-problems", "", "the list was cut here")];
    listed.push(problem);
  }
  return listed;
}
