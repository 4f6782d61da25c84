// Cardano transaction memos: CIP-20, and CIP-83's mode `basic`. cip83.d.mts describes each export.
export { parse } from "./lib/forms.mjs";
export { splitLines } from "./lib/lines.mjs";
export { decrypt, encrypt, sizeOf, validate } from "./lib/memos.mjs";
export { Cip83Error } from "./lib/problems.mjs";
