// What CryptoJS writes by default, with MD5: [{text, passphrase}] in, base64 out.
const { AES } = require("crypto-js");

const cases = JSON.parse(require("fs").readFileSync(0, "utf8"));
console.log(JSON.stringify(cases.map(({ text, passphrase }) => AES.encrypt(text, passphrase).toString())));
