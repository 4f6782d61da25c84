// The page: it offers each wallet, says what happened, and never builds a second payment for one invoice.
import { checkNetwork, inAda, signPayment } from "./payment.mjs";

/** @typedef {{name: string, enable: () => Promise<import("./payment.mjs").Wallet>}} Installed */
/** @typedef {{id: string, hex: string, expires: number, isSent?: boolean}} Payment */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {import("./payment.mjs").Order} */
const order = JSON.parse(byId("order").textContent ?? "");

// The payment is kept before it is sent. A real shop also tells its server, for a customer who changes browser.
const KEY = `payment ${order.address} ${order.number}`;
const kept = () => /** @type {Payment | null} */ (JSON.parse(localStorage.getItem(KEY) ?? "null"));
const keep = (/** @type {Payment} */ payment) => localStorage.setItem(KEY, JSON.stringify(payment));

let isWaiting = false;
/** Why the last attempt failed. */
let trouble = "";

/** A wallet rejects with {code, info}, or with anything else, and the builder with a string. */
function inWords(/** @type {unknown} */ failure) {
  const { info, message } = Object(failure);
  const words = [info, message, failure].find((found) => typeof found === "string" && found.trim());
  return words ? words.trim().replace(/\.?$/, ".") : "The wallet declined, and gave no reason.";
}

function installedWallets() {
  /** @type {Installed[]} */
  const found = Object.values(Reflect.get(window, "cardano") ?? {}).filter((one) => one?.enable && one.name);
  return [...new Map(found.map((one) => [one.name, one])).values()]; // Some are there under two keys.
}

function statusOf(/** @type {Payment | null} */ payment) {
  if (payment?.isSent) return `Sent as ${payment.id}. The shop confirms it once it is deep enough in the chain.`;
  if (payment) {
    const advice =
      "Sending it again is safe: it can be paid only once. " +
      `If it is not in your wallet's history by ${new Date(payment.expires).toLocaleString()}, it has expired: ask the shop for a new invoice.`;
    return `The payment may have been sent, as ${payment.id}. ${trouble} ${advice}`;
  }
  if (trouble) return `Not paid. ${trouble}`;
  return installedWallets().length ? "" : "No Cardano wallet was found. Install one in this browser, or open this page in a wallet's own.";
}

function draw() {
  const payment = kept();
  const buttons = (payment?.isSent ? [] : installedWallets()).map((installed) => {
    const button = document.createElement("button");
    button.textContent = `${payment ? "Send it again" : "Pay"} with ${installed.name}`;
    button.disabled = isWaiting;
    button.addEventListener("click", () => pay(installed));
    return button;
  });
  byId("wallets").replaceChildren(...buttons);
  byId("status").textContent = isWaiting ? "Waiting for the wallet. Look for its window." : statusOf(payment);
}

async function pay(/** @type {Installed} */ installed) {
  [isWaiting, trouble] = [true, ""];
  draw();
  try {
    const wallet = await installed.enable();
    await checkNetwork(order, wallet);
    const signed = kept() ?? (await signPayment(order, wallet));
    // Another tab may have paid while this one waited for the signature.
    /** @type {Payment} */
    const payment = kept() ?? signed;
    keep(payment);
    if (!payment.isSent) await wallet.submitTx(payment.hex);
    keep({ ...payment, isSent: true });
  } catch (failure) {
    trouble = inWords(failure);
  }
  isWaiting = false;
  draw();
}

byId("summary").textContent = `Invoice ${order.number}: ${inAda(order.lovelace)} on ${order.network}`;
draw();
addEventListener("storage", draw);

// An extension may add its wallet after the page has loaded, and no event says so.
let walletCount = installedWallets().length;
setInterval(() => {
  if (installedWallets().length !== walletCount) draw();
  walletCount = installedWallets().length;
}, 250);
