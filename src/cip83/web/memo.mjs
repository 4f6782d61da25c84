// The page of `cip83 page`: writing, reading and checking one memo.
import { byId } from "./elements.mjs";
import { setUpReading } from "./reading.mjs";
import { setUpWriting } from "./writing.mjs";

for (const id of ["write-passphrase", "read-passphrase"]) {
  const show = byId(`show-${id}`);
  show.addEventListener("change", () => {
    byId(id).type = show.checked ? "text" : "password";
  });
}
setUpWriting();
setUpReading();
