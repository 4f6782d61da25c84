// Loads the builder's WebAssembly. A bundler does this by itself, and then this file is not needed.
import * as bindings from "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.js";

const file = "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.wasm";
try {
  const bytes = await (await fetch(new URL(file, import.meta.url))).arrayBuffer();
  const { instance } = await WebAssembly.instantiate(bytes, { "./cardano_serialization_lib_bg.js": bindings });
  bindings.__wbg_set_wasm(instance.exports);
} catch (cause) {
  // The page shows `blocked` to the customer.
  const blocked = "its WebAssembly, cardano_serialization_lib_bg.wasm";
  throw Object.assign(new Error(`Could not load ${blocked}`, { cause }), { blocked });
}

export * from "./node_modules/@emurgo/cardano-serialization-lib-browser/cardano_serialization_lib_bg.js";
