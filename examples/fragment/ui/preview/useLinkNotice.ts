import { useEffect, useState } from "react";
import type { Obstacle } from "./obstacles";

/**
 * A fragment's links and forms are in mStudio's window, so a relative address is one of mStudio's. The
 * preview has no such page. It stays where it is, and gives a notice in place of the next page.
 */
export function useLinkNotice(): Obstacle | undefined {
  const [target, setTarget] = useState<string>();
  useEffect(() => {
    function holdBack(event: Event, address: string | null): void {
      const url = address === null ? null : URL.parse(address, location.href);
      if (
        url?.origin === location.origin &&
        url.protocol === location.protocol &&
        !address?.startsWith("#")
      ) {
        event.preventDefault();
        setTarget(address || "the page that it is on");
      }
    }
    function onClick(event: MouseEvent): void {
      const link = (event.target as Element).closest("a[href]:not(#controls *)");
      holdBack(event, link?.getAttribute("href") ?? null);
    }
    function onSubmit(event: SubmitEvent): void {
      if (!event.defaultPrevented) {
        holdBack(event, (event.target as Element).getAttribute("action") ?? "");
      }
    }

    const listening = new AbortController();
    // Flow stops a click from bubbling.
    addEventListener("click", onClick, { capture: true, signal: listening.signal });
    addEventListener("submit", onSubmit, { signal: listening.signal });
    return () => listening.abort();
  }, []);

  if (target === undefined) {
    return undefined;
  }
  return {
    title: "This would leave your fragment",
    message:
      `In mStudio it leads to ${target}, as a page of mStudio and not of your backend. To stay in the ` +
      "fragment, use onPress or onSubmit. For a page of your own, give the whole URL.",
  };
}
