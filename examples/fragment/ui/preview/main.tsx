// Plays mStudio's window, for development only.

import "@mittwald/flow-react-components/all.css";
import { Flex, Heading, LayoutCard, Link, NotificationProvider, Text } from "@mittwald/flow-react-components";
import type { ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { Fragment } from "./Fragment";
import { WhenRunning } from "./WhenRunning";

const showsBuild = new URLSearchParams(location.search).has("built");

/** The fragment's page is on another site, as in mStudio. To a browser, these two hosts are different sites. */
function fragmentUrl(): string {
  const url = new URL(showsBuild ? BACKEND_URL : location.origin);
  url.hostname = location.hostname === "localhost" ? "127.0.0.1" : "localhost";
  return url.href;
}

function otherViewUrl(): string {
  const url = new URL(location.href);
  if (showsBuild) {
    url.searchParams.delete("built");
  } else {
    url.searchParams.set("built", "");
  }
  return url.href;
}

function Preview(): ReactNode {
  return (
    <Flex direction="column" gap="m">
      <Heading level={1}>{showsBuild ? "Preview of the build" : "Preview of the sources"}</Heading>
      <Text>This is not mittwald's own renderer. Check your fragment in mStudio before you publish it.</Text>
      <Flex gap="l">
        <Link href={otherViewUrl()}>{showsBuild ? "Show the sources" : "Show the build"}</Link>
        <Link href={STUDIO_URL} target="_blank">
          Open the local mStudio
        </Link>
      </Flex>
      <LayoutCard>
        <WhenRunning>
          <Fragment url={fragmentUrl()} />
        </WhenRunning>
      </LayoutCard>
    </Flex>
  );
}

createRoot(document.getElementById("root") as HTMLElement).render(
  <NotificationProvider>
    <Preview />
  </NotificationProvider>,
);
