// Plays mStudio's window, for development only.

import "@mittwald/flow-react-components/all.css";
import {
  Flex,
  Heading,
  InlineCode,
  LayoutCard,
  Link,
  LoadingSpinner,
  NotificationProvider,
  Text,
} from "@mittwald/flow-react-components";
import type { ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { addressWith, showsBuild } from "./address";
import { Fragment } from "./Fragment";
import { Instances } from "./Instances";
import { Problem } from "./Problem";
import { useLinkNotice } from "./useLinkNotice";
import { useSituation } from "./useSituation";

function Preview(): ReactNode {
  const situation = useSituation();
  const linkNotice = useLinkNotice();
  return (
    <Flex direction="column" gap="m">
      <header id="controls" style={{ display: "grid", gap: "0.5rem" }}>
        <Heading level={1}>{showsBuild ? "Preview of the build" : "Preview of the sources"}</Heading>
        <Text>
          This is not mittwald's own renderer. Check your fragment in mStudio before you publish it.
        </Text>
        <Text>
          This page's address can set the fragment's path and add to its config:{" "}
          <InlineCode>&path=/domain/:domainId&domainId=d-1</InlineCode>
        </Text>
        <Flex gap="l">
          <Link href={addressWith("built", showsBuild ? undefined : "")}>
            {showsBuild ? "Show the sources" : "Show the build"}
          </Link>
          <Link href={STUDIO_URL} target="_blank">
            Open the local mStudio
          </Link>
        </Flex>
        <Instances instances={situation?.instances ?? []} />
      </header>
      {!situation && <LoadingSpinner aria-label="Looking for the backend and the local mStudio" />}
      {situation?.obstacles.map((obstacle) => (
        <Problem key={obstacle.title} {...obstacle} />
      ))}
      {linkNotice && <Problem {...linkNotice} />}
      {situation?.session && (
        <LayoutCard>
          <Fragment session={situation.session} />
        </LayoutCard>
      )}
    </Flex>
  );
}

createRoot(document.getElementById("root") as HTMLElement).render(
  <NotificationProvider>
    <Preview />
  </NotificationProvider>,
);
