// What the page remembers between visits. Where a browser forbids storage, it lasts until the page closes.

const remembered = new Map();

export function recall(name) {
  try {
    return remembered.get(name) ?? localStorage.getItem(`uncomb.${name}`) ?? "";
  } catch {
    return "";
  }
}

export function remember(name, value) {
  remembered.set(name, value);
  try {
    if (value) localStorage.setItem(`uncomb.${name}`, value);
    else localStorage.removeItem(`uncomb.${name}`);
  } catch {
    // `remembered` has it.
  }
}
