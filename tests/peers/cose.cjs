// COSE_Encrypt0 opened by two libraries: [{message, key}] in hex in, and the text from each out.
const coseJs = require("cose-js");
const { Encrypt0 } = require("@auth0/cose");

async function open({ message, key }) {
  const [wire, secret] = [message, key].map((hex) => Buffer.from(hex, "hex"));
  const texts = [await coseJs.encrypt.read(wire, secret), await Encrypt0.decode(wire).decrypt(secret)];
  return texts.map((text) => Buffer.from(text).toString());
}

Promise.all(JSON.parse(require("fs").readFileSync(0, "utf8")).map(open)).then((found) =>
  console.log(JSON.stringify(found)),
);
