// A fragment's elements arrive with the DOM's attributes, and React wants some of them in another form.

export type RemoteProps = Record<string, unknown>;

export function toReactProps(remoteProps: RemoteProps): RemoteProps {
  const props: RemoteProps = {};
  for (const [name, value] of Object.entries(remoteProps)) {
    if (name === "style" && typeof value === "string") {
      props.style = parseStyle(value);
    } else if (name === "children" && Array.isArray(value)) {
      props.children = value.length > 1 ? value : value[0];
    } else {
      props[propName(name)] = value;
    }
  }
  return props;
}

function propName(attribute: string): string {
  if (attribute === "class") {
    return "className";
  }
  const keepsHyphens = /^(aria-|data-|--)/.test(attribute);
  return keepsHyphens ? attribute : attribute.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

function parseStyle(text: string): Record<string, string> {
  const { style } = document.createElement("div");
  style.cssText = text;
  return Object.fromEntries(Array.from(style, (name) => [propName(name), style.getPropertyValue(name)]));
}
