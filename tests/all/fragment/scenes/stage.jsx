// Shows one scene at a time, with what it last reported below it.

import { useState } from "react";
import * as content from "./content";
import * as data from "./data";
import * as fields from "./fields";
import { F } from "./flow";
import * as forms from "./forms";
import * as overlays from "./overlays";

// Each has a `Scene`, a text that it `shows` once it is drawn, and the `steps` of a user. A step is a
// `click`, `hover`, `upload`, `press` or `type` with `into`, after which the page `shows` or `hides` a text.
const scenes = { ...content, ...data, ...fields, ...forms, ...overlays };

export function Stage() {
  const [name, setName] = useState();
  window.stage = { scenes, show: setName };
  return name ? <Played key={name} Scene={scenes[name].Scene} /> : <F.Text>The stage is empty</F.Text>;
}

function Played({ Scene }) {
  const [reported, setReported] = useState("nothing");
  return (
    <F.Flex direction="column" gap="m">
      <Scene report={(value) => setReported(String(value))} />
      <F.Text>Reported: {reported}.</F.Text>
    </F.Flex>
  );
}
