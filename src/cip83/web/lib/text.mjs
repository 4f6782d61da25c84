// Text, bytes, hex and base64.

export const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);

/** With U+FFFD for each half of a character, which UTF-8 cannot hold. */
export const scrub = (/** @type {string} */ text) => text.replace(/\p{Surrogate}/gu, "\ufffd");

/** Bytes of UTF-8. Half a character stands for one byte that was not UTF-8. */
export const sizeInUtf8 = (/** @type {string} */ text) => utf8(text.replace(/\p{Surrogate}/gu, "?")).length;

/** Null unless the bytes are UTF-8. With `mayBeCut`, they may end inside a character. */
export function fromUtf8(/** @type {Uint8Array} */ bytes, mayBeCut = false) {
  const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  try {
    return decoder.decode(bytes, { stream: mayBeCut });
  } catch {
    return null;
  }
}

/** Each byte that is not UTF-8 becomes half a character, so that validation can name it. */
export function fromAnyUtf8(/** @type {Uint8Array} */ bytes) {
  const whole = fromUtf8(bytes);
  if (whole !== null) return whole;
  let text = "";
  for (let at = 0; at < bytes.length; ) {
    const size = [0xc0, 0xe0, 0xf0, 0x100].findIndex((bound) => bytes[at] < bound) + 1;
    const character = fromUtf8(bytes.subarray(at, at + size));
    text += character ?? String.fromCharCode(0xdc00 + bytes[at]);
    at += character === null ? 1 : size;
  }
  return text;
}

export function atLineEnds(/** @type {string} */ text) {
  return text ? text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/) : [];
}

export function toHex(/** @type {Uint8Array} */ bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export const isHex = (/** @type {string} */ text) => text.length % 2 === 0 && /^[0-9a-f]*$/i.test(text);

export function fromHex(/** @type {string} */ hex) {
  return Uint8Array.from({ length: hex.length / 2 }, (_, at) => parseInt(hex.slice(2 * at, 2 * at + 2), 16));
}

export function toBase64(/** @type {Uint8Array} */ bytes) {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

/** Null unless the text is standard base64, padded and with no spare bits. It may be wrapped. */
export function fromBase64(/** @type {string} */ text) {
  const bare = text.replace(/[ \t\n\v\f\r]/g, "");
  if (bare.length % 4 || !/^[A-Za-z0-9+/]+={0,2}$/.test(bare)) return null;
  const binary = atob(bare);
  return btoa(binary) === bare ? Uint8Array.from(binary, (char) => char.charCodeAt(0)) : null;
}

export const inChunks = (/** @type {string} */ text) => /** @type {string[]} */ (text.match(/.{1,64}/gs) ?? []);
