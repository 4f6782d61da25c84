// The page of `cip83 page`: writing, reading and checking one memo.
import { Cip83Error, decrypt, encrypt, sizeOf, splitLines, validate } from "./cip83.mjs";
import { add, addLines, addProblems, byId, count, counted, withDecimals } from "./elements.mjs";

/** Mainnet's price of a byte, and what a first label adds beside itself: its hash in the transaction's body. */
const LOVELACE_PER_BYTE = 44;
const FIRST_LABEL_BYTES = 34;

const isEncrypted = () => byId("mode").value === "basic";

/** Each change starts new work, and only the newest may draw. */
const turns = { preview: 0, json: 0, found: 0 };

function drawFailure(/** @type {Element} */ parent, /** @type {unknown} */ failure) {
  if (failure instanceof Cip83Error && failure.code !== "locked") addProblems(parent, failure.problems);
  else add(parent, "p", "problem error", failure instanceof Error ? failure.message : String(failure));
}

function metadataAsTyped() {
  const passphrase = byId("write-passphrase").value || undefined;
  return encrypt(byId("text").value, isEncrypted() ? { passphrase } : { mode: "plain" });
}

function whoReads() {
  if (!isEncrypted()) return "Anyone can read a plain memo, for ever.";
  if (!byId("write-passphrase").value) return "With no passphrase the public one is used, and anyone can read the memo.";
  return "Anyone can try guesses for ever, so make the passphrase long and random.";
}

function showJson(/** @type {string} */ json) {
  byId("json").value = json;
  byId("json-label").hidden = byId("copy").hidden = !json;
  byId("copied").textContent = "";
}

async function drawPreview() {
  const turn = (turns.preview += 1);
  turns.json += 1;
  showJson(""); // It would be of the old text.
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
    if (turn !== turns.preview) return;
    const size = sizeOf(new Map([[674, metadata[674]]]));
    const fee = withDecimals(BigInt((size + FIRST_LABEL_BYTES) * LOVELACE_PER_BYTE), 6);
    byId("cost").textContent = `${counted(lines.length, "line")}, ${count(size)} bytes on chain, ${fee} ada more in fees`;
    addProblems(byId("preview"), validate(metadata).problems);
  } catch (failure) {
    if (turn !== turns.preview) return;
    byId("cost").textContent = "";
    drawFailure(byId("preview"), failure);
  }
}

async function write() {
  const turn = (turns.json += 1);
  try {
    const metadata = await metadataAsTyped();
    if (turn === turns.json && validate(metadata).valid) showJson(JSON.stringify(metadata, null, 2));
  } catch (failure) {
    byId("preview").replaceChildren();
    drawFailure(byId("preview"), failure);
  }
}

async function copy() {
  byId("json").select();
  try {
    await navigator.clipboard.writeText(byId("json").value);
    byId("copied").textContent = "Copied.";
  } catch {
    byId("copied").textContent = "It is selected: copy it with the keyboard.";
  }
}

/** JSON, or base64 as an explorer shows it: wrapped, or as the strings of `msg`. */
function parsed(/** @type {string} */ pasted) {
  const letters = pasted.replaceAll("\\/", "/").replace(/["',[\]\s]/g, "");
  if (letters.startsWith("U2FsdGVk")) return { enc: "basic", msg: letters.match(/.{1,64}/g) };
  try {
    return JSON.parse(pasted.trim());
  } catch (failure) {
    const cause = /^\s*[{[]/.test(pasted) && failure instanceof Error ? `is not valid JSON (${failure.message})` : "is not JSON";
    throw new Error(`This ${cause}, nor base64 that starts with U2FsdGVk. Paste the metadata, whole.`, { cause: failure });
  }
}

async function read() {
  const turn = (turns.found += 1);
  const found = document.createElement("div");
  const passphrase = byId("read-passphrase").value || undefined;
  try {
    const metadata = parsed(byId("pasted").value);
    const { valid } = validate(metadata);
    add(found, "p", valid ? "decrypted" : "invalid", valid ? "The memo is well formed." : "The memo is not well formed.");
    const { lines, mode, problems } = await decrypt(metadata, { passphrase });
    addLines(found, lines);
    if (mode === "basic" && !passphrase) add(found, "p", "quiet", "It opened with the public passphrase.");
    addProblems(found, problems);
  } catch (failure) {
    drawFailure(found, failure);
    if (failure instanceof Cip83Error && failure.code === "locked") addProblems(found, failure.problems);
  }
  if (turn === turns.found) byId("found").replaceChildren(...(byId("pasted").value.trim() ? [found] : []));
}

function onSubmit(/** @type {string} */ id, /** @type {() => Promise<void>} */ action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    void action();
  });
}

onSubmit("write", write);
onSubmit("read", read);
for (const id of ["text", "mode", "write-passphrase"]) byId(id).addEventListener("input", drawPreview);
byId("pasted").addEventListener("input", read);
byId("copy").addEventListener("click", copy);
void drawPreview();
