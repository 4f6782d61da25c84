// Runs a list of calls on the module, in Node or in a page. Each gives its value, or its error's code.

/**
 * {"$map": pairs}, {"$bytes": numbers} and {"$int": digits} stand for what JSON cannot hold.
 * @returns {unknown}
 */
function revive(/** @type {string} */ _, /** @type {any} */ value) {
  if (value?.$map) return new Map(value.$map);
  if (value?.$bytes) return Uint8Array.from(value.$bytes);
  return value?.$int ? BigInt(value.$int) : value;
}

/** An argument {"$parse": input} goes through `parse` first. */
export async function run(/** @type {Record<string, Function>} */ module, /** @type {string} */ calls) {
  const outcomes = [];
  for (const [name, first, ...rest] of JSON.parse(calls, revive)) {
    try {
      outcomes.push(await module[name](first?.$parse === undefined ? first : module.parse(first.$parse), ...rest));
    } catch (failure) {
      outcomes.push({ rejected: Object(failure).code ?? Object(failure).name });
    }
  }
  return JSON.stringify(outcomes);
}
