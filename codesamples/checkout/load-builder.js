// Loads the builder's WebAssembly. A bundler does this by itself, and then this file is not needed.
import * as bindings from "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.js";

const file = "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.wasm";
const bytes = await (await fetch(new URL(file, import.meta.url))).arrayBuffer();
const { instance } = await WebAssembly.instantiate(bytes, { "./cardano_serialization_lib_bg.js": bindings });
bindings.__wbg_set_wasm(instance.exports);

export * from "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.js";
