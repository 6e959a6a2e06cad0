// The API key, and the dialog that asks for it.

const NAME = "choicekiln.key";
const dialog = document.getElementById("key-dialog");
const input = document.getElementById("key");
const reason = document.getElementById("key-reason");

export const apiKey = () => sessionStorage.getItem(NAME) ?? "";

export function askForKey(why = "") {
  reason.textContent = why;
  reason.hidden = !why;
  if (dialog.open) return;
  input.value = apiKey();
  dialog.showModal();
}

export function onNewKey(callback) {
  document.getElementById("key-button").addEventListener("click", () => askForKey());
  // Not on "close": that comes later, and a refusal could have opened the dialog again by then.
  dialog.addEventListener("submit", ({ submitter }) => {
    if (submitter.value !== "use") return;
    sessionStorage.setItem(NAME, input.value.trim());
    callback();
  });
}
