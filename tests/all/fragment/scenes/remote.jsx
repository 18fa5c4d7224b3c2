// The fragment.

import * as Remote from "@mittwald/flow-remote-react-components";
import * as Hook from "@mittwald/flow-remote-react-components/react-hook-form";
import { F } from "./flow";

export { Stage as App } from "./stage";

Object.assign(F, Remote, { Hook });

// Every Flow element that crosses the frame, so that a test can tell which were never drawn.
const usedTags = new Set();
new MutationObserver(() => {
  for (const element of document.querySelectorAll("*")) {
    usedTags.add(element.localName);
  }
}).observe(document.body, { childList: true, subtree: true });

window.coverage = async () => {
  const elements = {
    ...(await import("@mittwald/flow-remote-elements")),
    ...(await import("@mittwald/flow-remote-elements/react-hook-form")),
  };
  const tags = Object.values(elements).flatMap((element) => customElements.getName(element) ?? []);
  return { all: tags.length, unused: tags.filter((tag) => !usedTags.has(tag)).sort() };
};
