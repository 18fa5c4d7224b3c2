// What a test asks of the preview and of the direct page alike.

// These name other elements by generated IDs. What a style does shows in the boxes. And whether an element
// that appears under the mouse counts as hovered is a matter of timing.
const UNSTABLE =
  /^(id|for|form|style|clip-path|data-(target|collection|key|hovered)|aria-(labelledby|describedby|controls|activedescendant))$/;

/** The fragment, and what it has opened outside the card. */
function roots() {
  const isOpened = (element) =>
    (element.id !== "root" && element.textContent !== "") || element.querySelector("[role=dialog]");
  const outside = document.querySelectorAll(
    "body > :not(#root, script, [data-live-announcer], [id^=react-aria-description], [id^=recharts])",
  );
  return [document.getElementById("fragment"), ...[...outside].filter(isOpened)];
}

// Where a fragment differs from Flow whichever host draws it. None of it moves anything in the scenes.
const DIFFERENCES = {
  // A button wraps its label only if that is a string, and a fragment's text is an element.
  isUnwrapped: (element) => element.matches("span.flow--button--text") && element.childElementCount === 0,
  // A list's wrapper is a `Div`, which sends nothing but its class through the frame.
  isUnsent: (element, name) =>
    element.matches(".flow--list div:not([class])") && /^aria-(busy|hidden)$/.test(name),
  // In a list's table view, a function gives a row its classes. And a row's bottom content gets its class
  // from where it was written, which the host does not see.
  isUnknownClass: (name) =>
    /^flow--list--(table--(row|has-action)|list-item-view--bottom-content)$/.test(name),
  // In a react-hook-form, a ticked checkbox has Flow's word for "as you sent it" as its value.
  withoutMarker: (line) => line.replaceAll("___flowControlledRemoteValue___", "true"),
};

function describe(element) {
  const classes = [...element.classList].filter((name) => !DIFFERENCES.isUnknownClass(name));
  const attributes = [...element.attributes]
    .filter(({ name, value }) => name !== "class" && !UNSTABLE.test(name) && !/^react-aria\d/.test(value))
    .filter(({ name }) => !DIFFERENCES.isUnsent(element, name))
    .map(({ name, value }) => `${name}="${value}"`);
  const state = "value" in element ? `value=${element.value} checked=${element.checked}` : "";
  const { x, y, width, height } = element.getBoundingClientRect();
  // A spinner turns for ever.
  const box = element.closest("[class*=loading-spinner]") ? [] : [x, y, width, height].map(Math.round);
  return `<${[element.localName, ...classes.sort()].join(".")} ${attributes.sort().join(" ")}> ${state} ${box}`;
}

function linesOf(element, indent) {
  const lines = [indent + describe(element)];
  let text = "";
  for (const child of [...element.childNodes, null]) {
    if (child instanceof Text || (child instanceof Element && DIFFERENCES.isUnwrapped(child))) {
      text += child.textContent;
      continue;
    }
    lines.push(
      ...(text ? [`${indent} "${text}"`] : []),
      ...(child instanceof Element ? linesOf(child, `${indent} `) : []),
    );
    text = "";
  }
  return lines;
}

/** A line for each element and text: its attributes, its state, and where it is drawn. */
export function picture() {
  return roots()
    .flatMap((root) => linesOf(root, ""))
    .map(DIFFERENCES.withoutMarker);
}

/** Marks the last visible element that has this text or label, or matches `$ selector`. */
export function mark(target) {
  document.querySelector("[data-target]")?.removeAttribute("data-target");
  const isSelector = target.startsWith("$ ");
  const candidates = roots().flatMap((root) => [
    ...root.querySelectorAll(isSelector ? target.slice(2) : "*"),
  ]);
  const isNamed = (element) =>
    isSelector || element.textContent.trim() === target || element.ariaLabel === target;
  // A file field's input is never in sight, and a screen reader's buttons are a pixel wide.
  const isInSight = (element) =>
    element.type === "file" ||
    (element.checkVisibility({ visibilityProperty: true }) && element.getBoundingClientRect().width > 1);
  const found = candidates.findLast(
    (element) => isNamed(element) && isInSight(element) && !element.closest("[aria-hidden=true]"),
  );
  found?.setAttribute("data-target", "");
  return Boolean(found);
}

export function isAtRest() {
  return document
    .getAnimations()
    .every(
      (animation) =>
        animation.playState !== "running" || animation.effect.getTiming().iterations === Infinity,
    );
}
