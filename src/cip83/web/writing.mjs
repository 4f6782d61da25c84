// The half of the memo page that writes.
import { Cip83Error, encrypt, sizeOf, splitLines, validate } from "./cip83.mjs";
import { add, addLines, addProblems, byId, count, counted, onSubmit, withDecimals } from "./elements.mjs";

/** Mainnet's price of a byte, and what a first label adds beside itself: its hash in the transaction's body. */
const LOVELACE_PER_BYTE = 44;
const FIRST_LABEL_BYTES = 34;

const isEncrypted = () => byId("mode").value === "basic";

/** Each change starts new work, and only the newest may draw. */
let turn = 0;

function drawFailure(/** @type {unknown} */ failure) {
  byId("preview").replaceChildren();
  byId("cost").textContent = "";
  if (failure instanceof Cip83Error) addProblems(byId("preview"), failure.problems);
  else add(byId("preview"), "p", "problem error", Object(failure).message);
}

function metadataAsTyped() {
  const passphrase = byId("write-passphrase").value || "cardano";
  return encrypt(byId("text").value, isEncrypted() ? { passphrase } : { mode: "plain" });
}

function whoReads() {
  const passphrase = byId("write-passphrase").value;
  if (!isEncrypted()) return "Anyone can read a plain memo, for ever.";
  if (!passphrase || passphrase === "cardano") return "With no passphrase of your own, anyone can read the memo.";
  const spaces = passphrase === passphrase.trim() ? "" : " It begins or ends with a space, which is part of it.";
  return `A typo locks the memo for ever, so check it with Show.${spaces} Anyone can try guesses, so make it long and random.`;
}

function showMade(/** @type {import("./cip83.mjs").Metadata | null} */ metadata) {
  byId("json").value = metadata ? JSON.stringify(metadata, null, 2) : "";
  // `openssl enc -d -a` needs lines of 64, as the strings of msg are, and a line end after the last.
  byId("base64").value = metadata?.[674].enc ? `${metadata[674].msg.join("\n")}\n` : "";
  byId("made").hidden = !metadata;
  byId("base64-label").hidden = byId("copy-base64").hidden = !byId("base64").value;
  byId("copied").textContent = "";
}

async function drawPreview() {
  const ownTurn = (turn += 1);
  showMade(null); // It would be of the old text.
  byId("write-passphrase").disabled = !isEncrypted();
  byId("encrypt").textContent = isEncrypted() ? "Encrypt" : "Make the JSON";
  byId("who-reads").textContent = whoReads();
  byId("preview").replaceChildren();
  if (!byId("text").value) {
    byId("cost").textContent = "";
    return;
  }
  try {
    const lines = splitLines(byId("text").value);
    addLines(byId("preview"), lines).forEach((row, index) => {
      row.dataset.bytes = String(new TextEncoder().encode(lines[index]).length);
    });
    const metadata = await metadataAsTyped();
    if (ownTurn !== turn) return;
    const size = sizeOf(metadata);
    const fee = withDecimals(BigInt((size + FIRST_LABEL_BYTES) * LOVELACE_PER_BYTE), 6);
    byId("cost").textContent = `${counted(lines.length, "line")}, ${count(size)} bytes on chain, ${fee} ada more in fees`;
    addProblems(byId("preview"), validate(metadata).problems);
  } catch (failure) {
    if (ownTurn === turn) drawFailure(failure);
  }
}

async function write() {
  const ownTurn = turn;
  try {
    const metadata = await metadataAsTyped();
    if (ownTurn !== turn) return;
    showMade(metadata);
    byId("made").scrollIntoView({ block: "nearest" });
  } catch (failure) {
    drawFailure(failure);
    byId("preview").scrollIntoView({ block: "nearest" });
  }
}

async function copy(/** @type {string} */ id) {
  byId(id).select();
  try {
    await navigator.clipboard.writeText(byId(id).value);
    byId("copied").textContent = "Copied.";
  } catch {
    byId("copied").textContent = "It is selected: copy it with the keyboard.";
  }
  byId("copied").scrollIntoView({ block: "nearest" });
}

export function setUpWriting() {
  onSubmit("write", write);
  for (const id of ["text", "mode", "write-passphrase"]) byId(id).addEventListener("input", drawPreview);
  byId("copy").addEventListener("click", () => copy("json"));
  byId("copy-base64").addEventListener("click", () => copy("base64"));
  void drawPreview();
}
