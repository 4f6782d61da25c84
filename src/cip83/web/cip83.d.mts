/** One thing that is wrong with a memo. `code` is stable, and `message` may be reworded. */
export interface Problem {
  code: string;
  severity: "error" | "warning";
  /** Such as `674.msg[2]`. */
  path: string;
  message: string;
}

export interface Metadata {
  674: { enc?: "basic"; msg: string[] };
}

/** A memo's text. A stranger wrote it: show it as text, and never as HTML. */
export interface Memo {
  lines: string[];
  mode: "plain" | "basic";
  /** What was wrong with it, though it could be read. */
  problems: Problem[];
  /** "default" for the public passphrase, which anyone can write with; else "passphrase:N", from 1. Null if plain. */
  openedWith: string | null;
}

/** What `parse` gives. Pass it to `decrypt`, `validate` or `sizeOf`; its fields are not for use. */
export type Parsed = object;

/** What `parse` throws, and `encrypt` and `decrypt` reject with. A wrong call gives a TypeError instead. */
export class Cip83Error extends Error {
  /** "locked" if no given passphrase opens the memo, and otherwise the first problem's code. */
  code: string;
  problems: Problem[];
}

/** Lines of at most 64 bytes, cut after a space where there is one, and never inside a character. */
export function splitLines(text: string | readonly string[]): string[];

/** Metadata for a memo. Without a passphrase, `basic` uses CIP-83's public one, so that anyone can read it, and warns. */
export function encrypt(
  text: string | readonly string[],
  options?: { mode?: "basic" | "plain"; passphrase?: string | Uint8Array },
): Promise<Metadata>;

/** JSON text, or CBOR as hex or bytes: a label's value, metadata, auxiliary data or a transaction. */
export function parse(input: string | Uint8Array | ArrayBuffer): Parsed;

/**
 * The memo in what `parse` gave, in metadata, in the label's bare value, or in Blockfrost's or Koios's reply.
 * Without a passphrase, the public one is tried.
 */
export function decrypt(
  metadata: unknown,
  options?: { passphrase?: string | Uint8Array | readonly (string | Uint8Array)[] },
): Promise<Memo>;

/** Everything that is wrong, found without a passphrase. It never throws. Warnings leave a memo valid. */
export function validate(metadata: unknown): { valid: boolean; problems: Problem[] };

/** The bytes that this metadata takes as CBOR. */
export function sizeOf(metadata: unknown): number;
