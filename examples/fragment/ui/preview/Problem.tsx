import { Alert, Content, Heading, InlineCode, Text } from "@mittwald/flow-react-components";
import type { ReactNode } from "react";
import type { Obstacle } from "./obstacles";

export function Problem({ title = "The preview failed", message, command }: Obstacle): ReactNode {
  return (
    <Alert status="warning">
      <Heading>{title}</Heading>
      <Content>
        <Text>
          {message} {command && "For the example, run this in the checkout of exthooks:"}
        </Text>
        {command && (
          <>
            <pre style={{ fontFamily: "monospace", whiteSpace: "pre-wrap", margin: "1em 0" }}>
              {command.forExample}
            </pre>
            <Text>
              In a project of your own, use <InlineCode>{command.forOwnProject}</InlineCode> with these
              settings. This page goes on by itself.
            </Text>
          </>
        )}
      </Content>
    </Alert>
  );
}
