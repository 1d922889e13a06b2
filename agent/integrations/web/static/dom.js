// Builds and updates elements. Whatever comes from the gateway goes in as text, never as markup.

export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Leaves the same text alone, which keeps a selection and spares a screen reader. */
export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

/** Text with a coloured dot: the mood is "good", "warn" or "bad". */
export function setMood(node, [text, mood]) {
  setText(node, text);
  node.dataset.mood = mood;
}

const keys = new WeakMap();

/** Makes the children match the items. An item keeps its element, and so its focus. */
export function syncChildren(parent, items, keyOf, create, update = () => {}) {
  const wanted = new Map(items.map((item) => [keyOf(item), item]));
  const existing = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(keys.get(child))) existing.set(keys.get(child), child);
    else child.remove();
  }
  const focused = document.activeElement;
  let next = parent.firstElementChild;
  for (const [key, item] of wanted) {
    const child = existing.get(key) ?? create(item);
    keys.set(child, key);
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
    update(child, item);
  }
  if (focused !== document.activeElement && parent.contains(focused)) focused.focus();
}

/** Runs one action of a form at a time, and shows what it returns or throws in its <output>. */
export async function act(form, action) {
  if (form.getAttribute("aria-busy")) return;
  const output = $("output", form);
  form.setAttribute("aria-busy", "true");
  output.classList.remove("failed");
  output.textContent = "";
  try {
    output.textContent = (await action()) ?? "";
  } catch (error) {
    output.classList.add("failed");
    output.textContent = error.message;
  }
  form.removeAttribute("aria-busy");
}

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(form, () => action(form.elements));
  });
}

/** Resolves to whether the user agreed. */
export function confirmed(title, text, verb) {
  const dialog = $("#confirm");
  setText($("#confirm-title"), title);
  setText($("#confirm-text"), text);
  setText($(".primary", dialog), verb);
  for (const button of dialog.querySelectorAll("button")) {
    button.onclick = () => dialog.close(button.value);
  }
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes");
  });
}
