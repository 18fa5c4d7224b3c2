// Turns what a fragment's element has sent into React's props, as mStudio does.

export type RemoteProps = Record<string, unknown>;

/** How React hides an element while one of its neighbours is suspended. */
const HIDDEN_BY_SUSPENSE = "display: none !important;";

export function flowProps(remoteProps: RemoteProps): RemoteProps {
  const { "data-flr-initialized": _, "data-flr-version": __, style, className, ...props } = remoteProps;
  // A fragment cannot style Flow's components.
  if (style === HIDDEN_BY_SUSPENSE) {
    props.style = { display: "none" };
  }
  // A table's row can have a function here, and a call through the frame has no result in time.
  if (typeof className === "string") {
    props.className = className;
  }
  return withoutEmptyChildren(props);
}

/** A plain tag arrives with the DOM's attributes. */
export function plainProps(tag: string, remoteProps: RemoteProps): RemoteProps {
  const { class: ownClass, className: classFromFlow, ...attributes } = remoteProps;
  if (typeof attributes.style === "string") {
    throw new Error(
      `mStudio fails on <${tag}> with a style. Use the props of Flow's components in its place.`,
    );
  }
  const props = Object.fromEntries(
    Object.entries(attributes).map(([name, value]) => [propName(name), value]),
  );
  const className = [ownClass, classFromFlow].filter(Boolean).join(" ") || undefined;
  return withoutEmptyChildren({ ...props, className });
}

function propName(attribute: string): string {
  const keepsHyphens = /^(aria|data)-/.test(attribute);
  return keepsHyphens ? attribute : attribute.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** An element such as `br` may have no children, not even an empty list. */
function withoutEmptyChildren({ children, ...props }: RemoteProps): RemoteProps {
  return Array.isArray(children) && children.length === 0 ? props : { ...props, children };
}
