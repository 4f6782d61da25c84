// One transaction's metadata, whatever form it came in.
import { warning } from "./problems.mjs";
import { Pairs } from "./values.mjs";

export const LABEL = 674n;

export const SCRIPTS_FAILED = warning(
  "scripts-failed",
  "",
  "the transaction failed its scripts, so none of its outputs was paid; do not take it as a payment",
);

export class Parsed {
  /**
   * @param {Pairs} labels Each is a bigint, if it is a number.
   * @param {import("../cip83.d.mts").Problem[]} problems What is wrong around the metadata.
   */
  constructor(labels = new Pairs([]), problems = []) {
    this.labels = labels;
    this.problems = problems;
  }
}

/** The value of label 674, alone. */
export const underLabel = (/** @type {unknown} */ value) => new Parsed(new Pairs([LABEL, value]));
