// The half of the memo page that reads. The outcome comes first, then the text, and then the details.
import { Cip83Error, decrypt } from "./cip83.mjs";
import { add, addLines, addProblems, byId, onSubmit } from "./elements.mjs";
import { fromPasted } from "./pasted.mjs";

/** @typedef {import("./cip83.mjs").Problem} Problem */

/** @type {Record<string, string>} */
const OUTCOMES = {
  "no-memo": "There is no memo here. A memo is under the label 674.",
  "line-by-line": "Wallets cannot read this memo, and neither can this page. Save it to a file, and run: cip83 decrypt FILE",
};
const DAMAGED =
  "The passphrase is right, but the text is damaged. Copy the memo again, with every string in order. " +
  "If that does not help, its writer used an old code page, which `cip83 decrypt --encoding` reads.";

/** Each change starts new work, and only the newest may draw. */
let turn = 0;

const asSentence = (/** @type {string} */ message) => `${message[0].toUpperCase()}${message.slice(1)}.`;
const hasErrors = (/** @type {Problem[]} */ problems) => problems.some(({ severity }) => severity === "error");

/** @param {Element} found @param {import("./cip83.mjs").Memo} memo @param {import("./pasted.mjs").Pasted} pasted */
function drawOpened(found, memo, { note, fault }) {
  const problems = memo.problems.filter(({ code }) => code !== "not-encrypted");
  let outcome = "Opened with your passphrase.";
  if (memo.mode === "plain") outcome = "This memo is not encrypted.";
  if (memo.openedWith === "default") outcome = "Opened with the public passphrase, so anyone can read it.";
  if (hasErrors(problems)) add(found, "p", "outcome warning", `${outcome} It is not well formed, so wallets may not show it.`);
  else if (fault) add(found, "p", "outcome warning", `${outcome} Only the ciphertext was read, since ${fault}.`);
  else add(found, "p", "outcome decrypted", outcome);
  addLines(found, memo.lines);
  if (note) add(found, "p", "quiet", note);
  else if (!hasErrors(problems)) add(found, "p", "quiet", "The memo is well formed.");
  addProblems(found, problems);
}

function drawClosed(/** @type {Element} */ found, /** @type {Cip83Error} */ failure, /** @type {boolean} */ wasTried) {
  const { code, problems } = failure;
  if (code === "locked" && wasTried) {
    add(found, "p", "outcome error", "Wrong passphrase. Check it with Show. If it is right, the memo was changed.");
  } else if (code === "locked") {
    add(found, "p", "outcome", "This memo has its own passphrase. Type it to read the memo.");
  } else if (code === "plaintext-not-utf8") {
    add(found, "p", "outcome error", DAMAGED);
    return;
  } else if (code === "unreadable" || code === "unknown-enc" || problems[0].message.startsWith("the passphrase is right")) {
    add(found, "p", "outcome error", asSentence(problems[0].message));
    return;
  } else {
    add(found, "p", "outcome error", OUTCOMES[code] ?? "This memo is not well formed, and cannot be read.");
  }
  addProblems(found, problems);
}

/** While a passphrase is being typed, it is not yet called wrong. */
async function read(/** @type {{isTyping: boolean}} */ { isTyping }) {
  const ownTurn = (turn += 1);
  const typed = byId("read-passphrase").value;
  const found = document.createElement("div");
  if (!byId("pasted").value.trim()) {
    byId("found").replaceChildren();
    return;
  }
  byId("found").setAttribute("aria-busy", "true");
  try {
    const pasted = fromPasted(byId("pasted").value);
    drawOpened(found, await decrypt(pasted.metadata, { passphrase: typed ? ["cardano", typed] : "cardano" }), pasted);
  } catch (failure) {
    if (failure instanceof Cip83Error) drawClosed(found, failure, typed !== "" && !isTyping);
    else add(found, "p", "outcome error", Object(failure).message);
  }
  if (ownTurn !== turn) return;
  byId("found").replaceChildren(found);
  byId("found").removeAttribute("aria-busy");
  // The field that is being typed in must stay in view, so a long answer shows only its start.
  (isTyping ? found.firstElementChild : byId("found"))?.scrollIntoView({ block: "nearest" });
}

export function setUpReading() {
  onSubmit("read", () => read({ isTyping: false }));
  for (const id of ["pasted", "read-passphrase"]) byId(id).addEventListener("input", () => read({ isTyping: true }));
}
