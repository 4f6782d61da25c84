// The standardwebhooks library's verdict: {secret, events: [{headers, body}]} in, and each event's type out.
const { Webhook } = require("standardwebhooks");

const { secret, events } = JSON.parse(require("fs").readFileSync(0, "utf8"));
const types = events.map(({ headers, body }) => new Webhook(secret).verify(body, headers).type);
process.stdout.write(JSON.stringify(types));
