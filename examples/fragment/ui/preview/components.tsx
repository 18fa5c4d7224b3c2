// Which component draws each tag that a fragment can render.

import * as Flow from "@mittwald/flow-react-components";
import {
  createRemoteComponentRenderer,
  type RemoteComponentRendererMap,
} from "@mittwald/remote-dom-react/host";
import {
  Children,
  createElement,
  type ElementType,
  type PropsWithChildren,
  type ReactElement,
  type ReactNode,
  useEffect,
  useState,
} from "react";
import { Form, HookForm } from "./forms";
import { flowProps, plainProps, type RemoteProps } from "./props";

const PLAIN_TAGS = [
  "br",
  "circle",
  "g",
  "i",
  "li",
  "ol",
  "path",
  "s",
  "small",
  "strong",
  "svg",
  "ul",
] as const;

/** Flow's components by name, and those whose tag does not follow from that name. */
const FLOW_COMPONENTS = {
  ...Flow,
  Form,
  RhfForm: HookForm,
  ItemsGridList: Flow.GridList,
  ItemsGridListItem: Flow.GridListItem,
  ListEmptyView: Flow.EmptyView,
  Initials,
  Notification,
};

type Renderer = ReturnType<typeof createRemoteComponentRenderer>;

class Renderers extends Map<string, Renderer> {
  override get(tag: string): Renderer {
    const renderer = super.get(tag);
    if (!renderer) {
      throw new Error(`mStudio does not draw <${tag}>, only Flow's components and ${PLAIN_TAGS.join(", ")}.`);
    }
    return renderer;
  }
}

export const components: RemoteComponentRendererMap = new Renderers();

function add(tag: string, draw: (props: RemoteProps) => ReactNode): void {
  components.set(tag, createRemoteComponentRenderer(draw));
}

for (const tag of PLAIN_TAGS) {
  add(tag, (props) => createElement(tag, plainProps(tag, props)));
}
for (const [name, component] of Object.entries(FLOW_COMPONENTS)) {
  // A Flow element arrives before its properties, and some of them count only at the first render.
  add(tagOf(name), (props) =>
    props["data-flr-initialized"] ? createElement(component as ElementType, flowProps(props)) : null,
  );
}
// This holds an element that is passed as a prop. It has no properties to wait for.
add("flr-slot-root-wrapper", ({ children }: PropsWithChildren) => children);
add("script", () => null);

/** `TextField` has the tag `flr-text-field`. */
function tagOf(name: string): string {
  return `flr${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

/** The newer Flow in mStudio finds the letters in a fragment's text, and this version does not. */
function Initials({ children, ...props }: Flow.InitialsProps): ReactNode {
  const [text] = Children.toArray(children) as ReactElement<{ remote?: { data: string } }>[];
  return <Flow.Initials {...props}>{text?.props.remote?.data}</Flow.Initials>;
}

/** It is shown among mStudio's own notifications, for as long as the fragment renders it. */
function Notification(props: Flow.NotificationProps): ReactNode {
  const controller = Flow.useNotificationController();
  const [notification] = useState(() => <Flow.Notification {...props} />);
  useEffect(() => {
    const id = controller.add(notification);
    return () => controller.remove(id);
  }, [controller, notification]);
  return null;
}
