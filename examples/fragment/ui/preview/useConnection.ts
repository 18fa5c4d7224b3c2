import type { ExtBridgeConfig } from "@mittwald/ext-bridge";
import { connectRemoteIframe } from "@mittwald/flow-remote-core";
import { RemoteReceiver } from "@mittwald/remote-dom-react/host";
import { useCallback, useState } from "react";
import type { Session } from "./session";
import { sessionTokenFor } from "./studio";

const LEFT_ITS_PAGE =
  "Its frame has loaded another page, which mStudio does not connect to. Change what you render in its place.";

/** How far the fragment's page has come. */
export interface Progress {
  isConnected?: boolean;
  hasDrawn?: boolean;
  /** It has asked for mStudio's own placeholder, as it does while a component is suspended. */
  isLoading?: boolean;
  /** Why it has ended, such as what it threw while rendering. */
  failure?: string;
  /** An error that nothing in its frame caught. A frame on another site keeps these to itself. */
  uncaught?: string;
}

interface Connection {
  receiver: RemoteReceiver;
  progress: Progress;
  /** The frame's `ref`. */
  connect: (frame: HTMLIFrameElement | null) => void;
}

/** Plays mStudio's end of the bridge. */
export function useConnection({ instanceId, config }: Session): Connection {
  const [receiver] = useState(() => new RemoteReceiver());
  const [progress, setProgress] = useState<Progress>({});

  const connect = useCallback(
    (iframe: HTMLIFrameElement | null): void => {
      if (!iframe) {
        return;
      }
      const note = (news: Progress): void => setProgress((before) => ({ ...before, ...news }));
      receiver.subscribe(receiver.root, () => receiver.root.children.length > 0 && note({ hasDrawn: true }));
      iframe.contentWindow?.addEventListener("error", (event) => note({ uncaught: event.message }));
      const onNextPage = (): void => note({ failure: LEFT_ITS_PAGE });
      iframe.addEventListener("load", () => iframe.addEventListener("load", onNextPage), { once: true });
      connectRemoteIframe({
        iframe,
        connection: receiver.connection,
        extBridgeImplementation: {
          getConfig: async () => config as ExtBridgeConfig,
          // An `Error` would lose its message on the way through the frame. An `Obstacle` keeps it.
          getSessionToken: () => sessionTokenFor(instanceId),
        },
        onReady: () => note({ isConnected: true }),
        onLoadingChanged: (isLoading) => note({ isLoading }),
        onError: (failure) => note({ failure: failure || "It threw an error without a message" }),
      });
    },
    [receiver, instanceId, config],
  );
  return { receiver, progress, connect };
}
