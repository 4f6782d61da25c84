// The type and CBOR that @ngraveio/bc-ur reads from each UR in a JSON array on stdin.
const { URDecoder } = require("@ngraveio/bc-ur");

const read = (text) => {
  const ur = URDecoder.decode(text);
  return [ur.type, ur.cbor.toString("hex")];
};
console.log(JSON.stringify(JSON.parse(require("fs").readFileSync(0)).map(read)));
