// Forms that are sent, with files too.

import { useForm } from "react-hook-form";
import { F } from "./flow";

async function describe(entries) {
  const filled = [...entries].filter(([, value]) => value.name !== "");
  const texts = filled.map(
    async ([name, value]) => `${name}=${value.text ? `${value.name}:${await value.text()}` : value}`,
  );
  return (await Promise.all(texts)).join(" ");
}

function formSentBy(handler) {
  return {
    shows: "Choose a plan",
    Scene: ({ report }) => (
      <F.Form {...{ [handler]: async (fields) => report(await describe(fields)) }}>
        <F.Section>
          <F.TextField name="bed" defaultValue="North">
            <F.Label>Bed</F.Label>
          </F.TextField>
          <F.FileField name="plan">
            <F.Label>Plan</F.Label>
            <F.Button variant="outline">Choose a plan</F.Button>
          </F.FileField>
          <F.CheckboxGroup name="crop" aria-label="Crops" defaultValue={["pea", "leek"]}>
            <F.Checkbox value="pea">Pea</F.Checkbox>
            <F.Checkbox value="leek">Leek</F.Checkbox>
          </F.CheckboxGroup>
          <F.ActionGroup>
            <F.Button type="submit">Submit</F.Button>
          </F.ActionGroup>
        </F.Section>
      </F.Form>
    ),
    steps: [
      { click: "Submit", shows: "Reported: bed=North crop=pea crop=leek." },
      { upload: "$ [type=file]" },
      { click: "Submit", shows: "Reported: bed=North plan=plan.txt:four rows crop=pea crop=leek." },
    ],
  };
}

export const formWithOnSubmit = formSentBy("onSubmit");
export const formWithAction = formSentBy("action");

export const dropZone = {
  shows: "Drop a plan",
  Scene: ({ report }) => (
    <F.FileDropZone onChange={async (files) => report(await describe([["dropped", files[0]]]))}>
      <F.IconUpload />
      <F.Heading>Drop a plan</F.Heading>
      <F.FileField name="plan">
        <F.Button>Browse</F.Button>
      </F.FileField>
    </F.FileDropZone>
  ),
  steps: [{ upload: "$ [type=file]", shows: "Reported: dropped=plan.txt:four rows" }],
};

export const hookForm = {
  shows: "Variety",
  Scene: ({ report }) => {
    // A fragment cannot move the focus.
    const form = useForm({ defaultValues: { variety: "", isHardy: false }, shouldFocusError: false });
    return (
      <F.Hook.Form form={form} onSubmit={(values) => report(JSON.stringify(values))}>
        <F.Section>
          <F.Hook.Field name="variety" rules={{ required: "Name a variety" }}>
            <F.TextField>
              <F.Label>Variety</F.Label>
            </F.TextField>
          </F.Hook.Field>
          <F.Hook.Field name="isHardy">
            <F.Checkbox>Hardy</F.Checkbox>
          </F.Hook.Field>
          <F.FileField name="unused">
            <F.Button>Never sent</F.Button>
          </F.FileField>
          {/* In an ActionGroup, Flow places the reset button otherwise than a fragment does. */}
          <F.Flex gap="m">
            <F.Hook.ResetButton>Start over</F.Hook.ResetButton>
            <F.Hook.SubmitButton>Enter</F.Hook.SubmitButton>
          </F.Flex>
        </F.Section>
      </F.Hook.Form>
    );
  },
  steps: [
    { click: "Enter", shows: "Name a variety" },
    { type: "K", into: "$ [name=variety]", hides: "Name a variety" },
    { click: "Hardy" },
    // For a moment, the button shows that it failed and takes no click.
    { click: "$ [type=submit]:not([class*=is-failed])", shows: '{"variety":"K","isHardy":true}' },
    { click: "Start over" },
  ],
};
