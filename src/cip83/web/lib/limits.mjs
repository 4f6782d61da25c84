// The limits of limits.py.
export const STRING_BYTES = 64;
export const TX_BYTES = 16384;
export const SMALLEST_TX_BYTES = 224;
export const METADATA_BYTES = 256 * 1024;
export const METADATA_VALUES = 100000;
export const NESTING = 20000;
export const NUMBER_DIGITS = 100;
export const DOCUMENT_BYTES = 8 * 1024 * 1024;
export const PROBLEMS = 1000;
