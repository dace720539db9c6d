// Keeps the page current by fetching it again, and says so when that fails.

const EVERY_MS = 5000;
const PATIENCE_MS = 15000;

/**
 * Whether new content would take something from under the user's hands.
 * @param {Element} main
 * @returns {boolean}
 */
function isInUse(main) {
  const focused = document.activeElement;
  return focused instanceof HTMLSelectElement && main.contains(focused) && main.matches(":hover");
}

/**
 * Replaces only what differs, so that focus, selection and scrolling stay where they are.
 * @param {Node} shown
 * @param {Node} fresh
 * @returns {void}
 */
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const children = [...fresh.childNodes];
  if (shown.cloneNode(false).isEqualNode(fresh.cloneNode(false)) && shown.childNodes.length === children.length) {
    [...shown.childNodes].forEach((child, at) => update(child, children[at]));
  } else {
    shown.parentNode?.replaceChild(fresh, shown);
  }
}

/** @returns {Promise<void>} */
async function refresh() {
  let fresh = null;
  try {
    const response = await fetch(location.origin + location.pathname + location.search, {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  } catch {
    // The banner below is the report.
  }
  const shown = document.querySelector("main");
  if (fresh && shown && !isInUse(shown)) update(shown, fresh);
  document.getElementById("offline")?.toggleAttribute("hidden", fresh !== null);
  setTimeout(refresh, EVERY_MS);
}

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement && "submit" in target.dataset) target.form?.submit();
});
setTimeout(refresh, EVERY_MS);
