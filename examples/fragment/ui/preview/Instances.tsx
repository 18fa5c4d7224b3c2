import { InlineCode, Link, Text } from "@mittwald/flow-react-components";
import type { ReactNode } from "react";
import { addressWith, chosenInstanceId } from "./address";
import type { Instance } from "./studio";

/** Names the instance that is drawn, and offers the others. */
export function Instances({ instances }: { instances: Instance[] }): ReactNode {
  const id = chosenInstanceId();
  const chosen = instances.find((instance) => instance.id === id);
  const others = instances.filter((instance) => instance !== chosen);
  return (
    <>
      {id && (
        <Text>
          Instance <InlineCode>{id}</InlineCode> {chosen && describe(chosen)}
        </Text>
      )}
      {others.length > 0 && (
        <nav
          style={{
            display: "flex",
            flexWrap: "wrap",
            columnGap: "1rem",
            maxHeight: "6rem",
            overflow: "auto",
          }}
        >
          <Text>Switch to:</Text>
          {others.map((other) => (
            <Link key={other.id} href={addressWith("extensionInstanceId", other.id)}>
              {other.contextName} ({other.id.slice(0, 8)})
            </Link>
          ))}
        </nav>
      )}
    </>
  );
}

function describe({ contextName, enabled, role }: Instance): string {
  return `in ${contextName}${enabled ? "" : ", disabled"}. Your role: ${role ?? "not a member"}.`;
}
