import { Heading, Section } from "@mittwald/flow-remote-react-components";
import type { ReactNode } from "react";
import { Loaded } from "./Loaded";
import { NoteForm } from "./NoteForm";

/** Name and note load separately, so the note still works while mStudio's API does not. */
export function App(): ReactNode {
  return (
    <Section>
      <Loaded<{ name: string }> path="api/project" failure="The project could not be loaded">
        {(project) => <Heading>{project.name}</Heading>}
      </Loaded>
      <Loaded<{ text: string }> path="api/note" failure="The note could not be loaded">
        {(note) => <NoteForm savedText={note.text} />}
      </Loaded>
    </Section>
  );
}
