// Fields, each of which reports its changes.

import { CalendarDate } from "@internationalized/date";
import { useState } from "react";
import { F } from "./flow";

export const typing = {
  shows: "In capitals",
  Scene: ({ report }) => {
    const [code, setCode] = useState("");
    return (
      <F.ColumnLayout l={[1, 1]} m={[1, 1]}>
        <F.TextField name="code" value={code} onChange={(text) => setCode(text.toUpperCase())} isRequired>
          <F.Label>Code</F.Label>
          <F.FieldDescription>In capitals</F.FieldDescription>
        </F.TextField>
        <F.TextField name="bed" defaultValue="?" isInvalid onKeyDown={(event) => report(event.key)}>
          <F.Label>Bed</F.Label>
          <F.FieldError>No such bed</F.FieldError>
        </F.TextField>
        <F.NumberField defaultValue={4} minValue={0} onChange={report}>
          <F.Label>Rows</F.Label>
        </F.NumberField>
        <F.SearchField aria-label="Search" onChange={report} onClear={() => report("cleared")} />
        <F.TextArea name="notes" maxLength={40} showCharacterCount onChange={report}>
          <F.Label>Notes</F.Label>
        </F.TextArea>
        <F.PasswordCreationField name="lock" onChange={report}>
          <F.Label>Shed lock</F.Label>
        </F.PasswordCreationField>
        <F.MarkdownEditor name="story" onChange={report}>
          <F.Label>Story</F.Label>
        </F.MarkdownEditor>
      </F.ColumnLayout>
    );
  },
  steps: [
    { type: "a", into: "$ [name=code]" },
    { type: "q", into: "$ [name=bed]", shows: "Reported: q" },
    { click: "$ button[slot=increment]", shows: "Reported: 5" },
    { type: "kale", into: "$ [type=search]", shows: "Reported: kale" },
    { click: "$ [class*=search-field] button", shows: "Reported: cleared" },
    { type: "Grüße", into: "$ [name=notes]", shows: "Reported: Grüße" },
    { type: "# Big", into: "$ [name=story]", shows: "Reported: # Big" },
    { click: "Preview" },
    { type: "z", into: "$ [name=lock]", shows: "Reported: z" },
  ],
};

export const ticking = {
  shows: "Organic",
  Scene: ({ report }) => (
    <F.ColumnLayout l={[1, 1]} m={[1, 1]}>
      <F.Checkbox onChange={(isOn) => report(`organic ${isOn}`)}>Organic</F.Checkbox>
      <F.Switch defaultSelected onChange={(isOn) => report(`sprinkler ${isOn}`)}>
        Sprinkler
      </F.Switch>
      <F.CheckboxGroup defaultValue={["hoe"]} onChange={report}>
        <F.Label>Tools</F.Label>
        <F.CheckboxButton value="hoe">Hoe</F.CheckboxButton>
        <F.CheckboxButton value="spade">
          <F.Text>Spade</F.Text>
          <F.Content>For heavy soil</F.Content>
        </F.CheckboxButton>
      </F.CheckboxGroup>
      <F.RadioGroup defaultValue="sun" onChange={report}>
        <F.Label>Light</F.Label>
        <F.Radio value="sun">Sun</F.Radio>
        <F.Radio value="shade">Shade</F.Radio>
      </F.RadioGroup>
      <F.RadioGroup aria-label="Home" onChange={report}>
        <F.RadioButton value="pot">
          <F.IconStar />
          <F.Text>Pot</F.Text>
        </F.RadioButton>
      </F.RadioGroup>
      <F.SegmentedControl defaultValue="dry" onChange={report} containerBreakpointSize="xs">
        <F.Label>Soil</F.Label>
        <F.Segment value="dry">Dry</F.Segment>
        <F.Segment value="wet">Wet</F.Segment>
      </F.SegmentedControl>
      <F.Slider defaultValue={20} step={5} onChange={report}>
        <F.Label>Depth</F.Label>
      </F.Slider>
    </F.ColumnLayout>
  ),
  steps: [
    { click: "Organic", shows: "organic true" },
    { click: "Sprinkler", shows: "sprinkler false" },
    { click: "Spade", shows: "Reported: hoe,spade" },
    { click: "Shade", shows: "Reported: shade" },
    { click: "Pot", shows: "Reported: pot" },
    { click: "Wet", shows: "Reported: wet" },
    { click: "$ [class*=slider] button", shows: "Reported: 25" },
  ],
};

export const choosing = {
  shows: "Origin",
  Scene: ({ report }) => (
    <F.ColumnLayout l={[1, 1]} m={[1, 1]}>
      <F.Select defaultSelectedKey="oak" onChange={report}>
        <F.Label>Tree</F.Label>
        <F.Option value="oak">Oak</F.Option>
        <F.Option value="elm">Elm</F.Option>
      </F.Select>
      <F.ComboBox onChange={report}>
        <F.Label>Fruit</F.Label>
        <F.Option value="fig">Fig</F.Option>
        <F.Option value="plum">Plum</F.Option>
      </F.ComboBox>
      <F.Autocomplete>
        <F.TextField name="herb" onChange={report}>
          <F.Label>Herb</F.Label>
        </F.TextField>
        <F.Option value="sage" textValue="sage">
          sage
        </F.Option>
        <F.Option value="mint" textValue="mint">
          mint
        </F.Option>
      </F.Autocomplete>
      <F.Select placeholder="Any country" onChange={report}>
        <F.Label>Origin</F.Label>
        <F.CountryOptions filterBy={({ code }) => ["IT", "PE"].includes(code)} />
      </F.Select>
    </F.ColumnLayout>
  ),
  steps: [
    { click: "Oak" },
    { click: "Elm", shows: "Reported: elm" },
    { type: "P", into: "$ [class*=combo-box] input", shows: "Plum" },
    { click: "Plum", shows: "Reported: plum" },
    { type: "m", into: "$ [name=herb]", shows: "mint" },
    { click: "mint", shows: "Reported: mint" },
    { click: "Any country" },
    { click: "Peru", shows: "Reported: PE" },
  ],
};

export const dates = {
  shows: "Season",
  Scene: ({ report }) => (
    <>
      <F.Section>
        <F.DatePicker defaultValue={new CalendarDate(2024, 3, 10)} onChange={report}>
          <F.Label>Sown</F.Label>
        </F.DatePicker>
      </F.Section>
      <F.DateRangePicker
        placeholderValue={new CalendarDate(2024, 6, 1)}
        onChange={({ start, end }) => report(`${start} to ${end}`)}
      >
        <F.Label>Season</F.Label>
      </F.DateRangePicker>
      <F.TimeField hourCycle={24} onChange={(time) => report(`at ${time?.hour}`)}>
        <F.Label>Watering</F.Label>
      </F.TimeField>
    </>
  ),
  steps: [
    { click: "$ section button", shows: "March 2024" },
    { click: "14", shows: "Reported: 2024-03-14" },
    { click: "$ #fragment button", shows: "June 2024" },
    { click: "11" },
    { click: "19", shows: "Reported: 2024-06-11 to 2024-06-19" },
    { click: "$ [data-type=hour]" },
    { press: "0730", shows: "Reported: at 7" },
  ],
};
