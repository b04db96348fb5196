/** What the browser keeps between visits. Where storage is forbidden, nothing is kept. */

/** @param {string} name */
export function recall(name) {
  try {
    return sessionStorage.getItem(`livetaper.${name}`) ?? localStorage.getItem(`livetaper.${name}`);
  } catch {
    return null;
  }
}

/** @param {string} name @param {string | null} value @param {boolean} [outlivesTab] */
export function keep(name, value, outlivesTab = true) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(`livetaper.${name}`);
    const storage = outlivesTab ? localStorage : sessionStorage;
    if (value !== null) storage.setItem(`livetaper.${name}`, value);
  } catch {
    // The choice still holds until the page is closed.
  }
}
