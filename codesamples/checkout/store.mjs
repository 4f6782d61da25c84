// Keeps a payment before it is sent. A real shop also tells its server, for a customer who changes browser.

/** @typedef {{id: string, hex: string, expires: number, isSent?: boolean}} Payment */

const CHECK_FIRST = "If you have tried to pay this invoice before, look in your wallet's history before you pay another way.";
const BLOCKED =
  "The browser's storage is blocked or full, and the page needs it to keep you from paying twice. " +
  `Allow cookies and site data for this site, or free some space, and reload. ${CHECK_FIRST}`;
const DAMAGED =
  "The record of a payment in the browser's storage cannot be read, so this invoice may have been paid. " +
  "Look in your wallet's history, and ask the shop before you pay again.";

/** @returns {Payment | null} */
function parsed(/** @type {string} */ text) {
  try {
    const found = JSON.parse(text);
    return found.id && found.hex && found.expires ? found : null;
  } catch {
    return null;
  }
}

export function storeFor(/** @type {string} */ key) {
  /** The payment that this tab knows of, which outlasts a failure of the storage. @type {Payment | null} */
  let known = null;
  /** Why no new payment may be made. */
  let fault = "";

  /** Whether it worked. */
  function withStorage(/** @type {(storage: Storage) => void} */ use) {
    try {
      use(localStorage);
      return true;
    } catch {
      fault = BLOCKED;
      return false;
    }
  }

  const write = (/** @type {Payment} */ payment) => withStorage((storage) => storage.setItem(key, JSON.stringify(payment)));

  function read() {
    if (known?.isSent) return known;
    withStorage((storage) => {
      const text = storage.getItem(key);
      if (text === null) return;
      known = parsed(text) ?? known;
      if (!known) fault = DAMAGED;
    });
    return known;
  }

  /** Throws unless the payment is stored, and then it must not be sent. */
  function keep(/** @type {Payment} */ payment) {
    if (fault || !write(payment)) throw new Error(fault);
    known = payment;
  }

  function markSent(/** @type {Payment} */ payment) {
    known = { ...payment, isSent: true };
    write(known);
  }

  // Storage that takes no writing is found before the customer is asked to sign.
  withStorage((storage) => {
    storage.setItem("payment probe", "1");
    storage.removeItem("payment probe");
  });

  return {
    read,
    keep,
    markSent,
    get fault() {
      return fault;
    },
  };
}
