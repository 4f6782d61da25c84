// The page: it offers each wallet, says what happened, and never builds a second payment for one invoice.
import { storeFor } from "./store.mjs";
import { inAda, inWords } from "./words.mjs";

/** @typedef {import("./payment.mjs").Wallet} Wallet */
/** @typedef {import("./store.mjs").Payment} Payment */
/** @typedef {{name: string, enable: () => Promise<Wallet>}} Installed */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {import("./payment.mjs").Order} */
const order = JSON.parse(byId("order").textContent ?? "");
const store = storeFor(`payment ${order.address} ${order.number}`);

/** It is loaded apart, so that the page can show a kept payment without it. @type {typeof import("./payment.mjs") | null} */
let builder = null;
/** Why there is no builder. */
let loading = byId("status").textContent ?? "";
/** The attempt that waits for a wallet. @type {AbortController | null} */
let attempt = null;
/** Why the last attempt failed. */
let trouble = "";
/** What the page shows, to tell when it changes. */
let drawn = "";

const hasExpired = (/** @type {Payment} */ payment) => Date.now() >= payment.expires;

function installedWallets() {
  /** @type {Installed[]} */
  const found = Object.values(Reflect.get(window, "cardano") ?? {}).filter((one) => one?.enable && one.name);
  return [...new Map(found.map((one) => [one.name, one])).values()]; // Some are there under two keys.
}

function statusOfKept(/** @type {Payment} */ payment) {
  if (payment.isSent) return `Sent as ${payment.id}. The shop confirms it once it is deep enough in the chain.`;
  const doubt = `The payment may have been sent, as ${payment.id}.`;
  const time = new Date(payment.expires).toLocaleString();
  if (hasExpired(payment)) {
    return (
      `${doubt} It expired at ${time}, and can no longer be sent. ` +
      "If it is in your wallet's history, you have paid. If not, give the shop this id and ask for a new invoice."
    );
  }
  if (!builder) return `${doubt} Do not pay another way. ${loading}`;
  const advice =
    "Sending it again is safe: it can be paid only once. " +
    `If it is not in your wallet's history by ${time}, it has expired: ask the shop for a new invoice.`;
  return `${doubt} ${trouble} ${advice}`;
}

function statusOf(/** @type {Payment | null} */ payment) {
  if (attempt && !payment?.isSent) {
    const waiting = "Waiting for the wallet. Look for its window.";
    return payment ? `${waiting} The payment's id is ${payment.id}.` : waiting;
  }
  if (payment) return statusOfKept(payment);
  if (store.fault) return store.fault;
  if (!builder) return loading;
  if (trouble) return `Not paid. ${trouble}`;
  return installedWallets().length ? "" : "No Cardano wallet was found. Install one in this browser, or open this page in a wallet's own.";
}

function canSend(/** @type {Payment | null} */ payment) {
  if (!builder) return false;
  return payment ? !payment.isSent && !hasExpired(payment) : !store.fault;
}

function buttonFor(/** @type {string} */ words, /** @type {() => void} */ act, isDisabled = false) {
  const button = document.createElement("button");
  button.textContent = words;
  button.disabled = isDisabled;
  button.addEventListener("click", act);
  return button;
}

function draw() {
  const payment = store.read();
  const status = statusOf(payment);
  const offered = canSend(payment) ? installedWallets() : [];
  const state = JSON.stringify([status, offered.map((installed) => installed.name)]);
  if (state === drawn) return; // Drawing anew would take away the focus and the selection.
  drawn = state;

  const verb = payment ? "Send it again" : "Pay";
  const isWaiting = attempt !== null && !payment?.isSent;
  const buttons = offered.map((installed) => buttonFor(`${verb} with ${installed.name}`, () => pay(installed), isWaiting));
  byId("wallets").replaceChildren(...buttons);
  byId("status").textContent = status;
  byId("stop").replaceChildren(...(isWaiting ? [buttonFor("Stop waiting", stop)] : []));
}

/** CIP-30 cannot withdraw a request. So the attempt is left to wait, and asks nothing more of the wallet. */
function stop() {
  attempt?.abort();
  attempt = null;
  trouble = "You stopped waiting. Close the wallet's window if it is open, and try again.";
  draw();
}

/** The wallet, with calls that fail once the customer has stopped waiting. @returns {Wallet} */
function untilStopped(/** @type {Wallet} */ wallet, /** @type {AbortSignal} */ signal) {
  const live = () => {
    signal.throwIfAborted();
    return wallet;
  };
  return {
    getNetworkId: () => live().getNetworkId(),
    getUtxos: () => live().getUtxos(),
    getChangeAddress: () => live().getChangeAddress(),
    signTx: (tx) => live().signTx(tx),
    submitTx: (tx) => live().submitTx(tx),
  };
}

async function send(/** @type {Installed} */ installed, /** @type {AbortSignal} */ signal) {
  if (!builder) return;
  const wallet = untilStopped(await installed.enable(), signal);
  await builder.checkNetwork(order, wallet);
  const signed = store.read() ?? (await builder.signPayment(order, wallet));
  signal.throwIfAborted(); // A signature that comes too late is neither kept nor sent.
  // Another tab may have paid while this one waited for the signature.
  const kept = store.read();
  /** @type {Payment} */
  const payment = kept ?? signed;
  if (payment.isSent) return;
  if (hasExpired(payment)) throw new Error("The payment expired before the wallet answered. Try again.");
  if (!kept) store.keep(payment);
  await wallet.submitTx(payment.hex);
  store.markSent(payment); // Even after a stop, since the payment has gone.
}

async function pay(/** @type {Installed} */ installed) {
  const mine = new AbortController();
  attempt = mine;
  trouble = "";
  draw();
  try {
    await send(installed, mine.signal);
  } catch (failure) {
    if (attempt === mine) trouble = inWords(failure);
  }
  if (attempt === mine) attempt = null;
  draw();
}

/** A browser does not say which import of a module failed, so each library is asked for by itself. */
async function loadBuilder() {
  const blame = (/** @type {string} */ name) => (/** @type {unknown} */ cause) => {
    throw new Error(Object(cause).blocked ?? name, { cause });
  };
  try {
    await Promise.all([
      import("cip83").catch(blame("the scripts of cip83")),
      import("@emurgo/cardano-serialization-lib-browser").catch(blame("the scripts of cardano-serialization-lib")),
    ]);
    builder = await import("./payment.mjs").catch(blame("its script payment.mjs"));
  } catch (failure) {
    console.error(failure);
    loading =
      `The page could not load ${Object(failure).message}. ` +
      "Check the connection, allow this site in any content blocker or strict security mode, and reload. If that fails, tell the shop.";
  }
  draw();
}

byId("summary").textContent = `Invoice ${order.number}: ${inAda(order.lovelace)} on ${order.network}`;
draw();
addEventListener("storage", draw);
// No event says that an extension has added its wallet, or that a payment has expired.
setInterval(draw, 250);
void loadBuilder();
