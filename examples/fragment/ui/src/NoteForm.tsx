import {
  Alert,
  Button,
  Content,
  Flex,
  Form,
  Heading,
  Label,
  TextField,
} from "@mittwald/flow-remote-react-components";
import { type ReactNode, useRef, useState } from "react";
import { write } from "./backend";

type Progress = "editing" | "saving" | "saved" | { refusal: string };

export function NoteForm({ savedText }: { savedText: string }): ReactNode {
  // The field itself is in mStudio's window, which reports each change.
  const text = useRef(savedText);
  const [progress, setProgress] = useState<Progress>("editing");

  function edit(newText: string): void {
    text.current = newText;
    setProgress("editing");
  }

  async function save(): Promise<void> {
    setProgress("saving");
    try {
      await write("api/note", { text: text.current });
      // What was typed in the meantime is not saved.
      setProgress((current) => (current === "saving" ? "saved" : current));
    } catch (error) {
      setProgress({ refusal: (error as Error).message });
    }
  }

  return (
    <Form onSubmit={save}>
      <Flex direction="column" gap="m">
        <TextField defaultValue={savedText} onChange={edit}>
          <Label optional={false}>Note</Label>
        </TextField>
        <Flex>
          <Button type="submit" isPending={progress === "saving"}>
            Save
          </Button>
        </Flex>
        {progress === "saved" && (
          <Alert status="success">
            <Heading>Saved</Heading>
          </Alert>
        )}
        {typeof progress === "object" && (
          <Alert status="danger">
            <Heading>Not saved</Heading>
            <Content>{progress.refusal}</Content>
          </Alert>
        )}
      </Flex>
    </Form>
  );
}
