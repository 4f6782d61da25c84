// Amounts and failures, as a customer reads them.
export const inAda = (/** @type {string | bigint} */ lovelace) => `${Number(lovelace) / 1e6} ada`;

/** A wallet rejects with {code, info}, or with anything else, and the builder with a string. */
export function inWords(/** @type {unknown} */ failure) {
  const { info, message } = Object(failure);
  const words = [info, message, failure].find((found) => typeof found === "string" && found.trim());
  return words ? words.trim().replace(/\.?$/, ".") : "The wallet declined, and gave no reason.";
}
