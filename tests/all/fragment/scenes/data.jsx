// Lists, tables and charts.

import { F } from "./flow";

const PLANTS = [
  { id: "leek", name: "Leek", kind: "bulb", days: 120 },
  { id: "bean", name: "Bean", kind: "pod", days: 60 },
  { id: "pea", name: "Pea", kind: "pod", days: 70 },
];

function Plants({ report, children, ...props }) {
  const List = F.typedList();
  return (
    <List.List aria-label="Plants" getItemId={(plant) => plant.id} {...props}>
      <List.StaticData data={PLANTS} />
      {children}
      <List.Item textValue={(plant) => plant.name} showTiles>
        {(plant) => (
          <F.ListItemView>
            <F.Avatar>
              <F.IconStar />
            </F.Avatar>
            <F.Heading>{plant.name}</F.Heading>
            <F.Text>ripe in {plant.days} days</F.Text>
            <F.Content slot="bottom">
              <F.Badge>{plant.kind} crop</F.Badge>
            </F.Content>
            {/* Flow alone would choose this placement by itself. */}
            <F.ContextMenu placement="bottom end">
              <F.MenuItem onAction={() => report(`pulled ${plant.id}`)}>Pull up</F.MenuItem>
            </F.ContextMenu>
          </F.ListItemView>
        )}
      </List.Item>
    </List.List>
  );
}

export const list = {
  shows: "ripe in 120 days",
  Scene: ({ report }) => {
    const List = F.typedList();
    return (
      <Plants report={report} batchSize={2} onAction={(plant) => report(plant.id)}>
        <List.Filter property="kind" name="Kind" />
        <List.Sorting property="name" name="Name" />
        <List.Search autoSubmit />
        <F.ListSummary>
          <F.Text>Three crops</F.Text>
        </F.ListSummary>
      </Plants>
    );
  },
  steps: [
    { click: "Show more", shows: "ripe in 70 days" },
    { click: "Bean", shows: "Reported: bean" },
    { click: "$ [role=row] button", shows: "Pull up" },
    { click: "Pull up", shows: "Reported: pulled pea" },
    { click: "Kind" },
    { click: "pod", hides: "Leek" },
    { press: "Escape" },
    { type: "x", into: "$ input[type=search]", hides: "Bean" },
  ],
};

export const tiles = {
  shows: "ripe in 70 days",
  Scene: ({ report }) => {
    const kept = { load: async () => ({}), store: async () => report("stored") };
    return (
      <F.SettingsProvider type="custom" store={kept}>
        <Plants report={report} defaultViewMode="tiles" settingStorageKey="plants" />
      </F.SettingsProvider>
    );
  },
  steps: [
    { click: "$ [class*=list--header] button", shows: "List" },
    { click: "List", shows: "Reported: stored", hides: "Tiles" },
  ],
};

export const listAsTable = {
  shows: "120 days",
  Scene: ({ report }) => {
    const List = F.typedList();
    return (
      <List.List
        aria-label="Plants"
        defaultViewMode="table"
        getItemId={(plant) => plant.id}
        onAction={(plant) => report(plant.id)}
      >
        <List.LoaderAsync>{async () => ({ data: PLANTS, itemTotalCount: 3 })}</List.LoaderAsync>
        <List.Table>
          <List.TableHeader>
            <List.TableColumn>Crop</List.TableColumn>
            <List.TableColumn>Ripe in</List.TableColumn>
          </List.TableHeader>
          <List.TableBody>
            <List.TableRow>
              <List.TableCell>{(plant) => plant.name}</List.TableCell>
              <List.TableCell>{(plant) => `${plant.days} days`}</List.TableCell>
            </List.TableRow>
          </List.TableBody>
        </List.Table>
      </List.List>
    );
  },
  steps: [{ click: "Pea", shows: "Reported: pea" }],
};

export const table = {
  shows: "250",
  Scene: ({ report }) => (
    <F.Table aria-label="Days" onRowAction={report}>
      <F.TableHeader>
        <F.TableColumn>Crop</F.TableColumn>
        <F.TableColumn horizontalAlign="end">Days</F.TableColumn>
      </F.TableHeader>
      <F.TableBody>
        {PLANTS.map(({ id, name, days }) => (
          <F.TableRow key={id} id={id}>
            <F.TableCell>{name}</F.TableCell>
            <F.TableCell horizontalAlign="end">{days}</F.TableCell>
          </F.TableRow>
        ))}
        <F.TableFooterRow>
          <F.TableCell>Sum</F.TableCell>
          <F.TableCell horizontalAlign="end">250</F.TableCell>
        </F.TableFooterRow>
      </F.TableBody>
    </F.Table>
  ),
  steps: [{ click: "Leek", shows: "Reported: leek" }],
};

const RAIN = [
  { month: "May", rain: 40, need: 30 },
  { month: "June", rain: 15, need: 50 },
  { month: "July", rain: 25, need: 60 },
];

export const charts = {
  shows: "July",
  Scene: () => (
    <>
      <F.CartesianChart data={RAIN} height="300px">
        <F.CartesianGrid />
        <F.Area dataKey="rain" unit="mm" />
        <F.Line dataKey="need" color="magenta" />
        <F.XAxis dataKey="month" />
        <F.YAxis domain={[0, 80]} />
        <F.ChartLegend />
        <F.ChartTooltip />
      </F.CartesianChart>
      <F.Flex gap="l">
        <F.DonutChart aria-label="Sown" value={35} />
        <F.DonutChart
          aria-label="Beds"
          size="l"
          segments={[
            { title: "Roots", value: 30 },
            { title: "Leaves", value: 50 },
          ]}
        />
      </F.Flex>
    </>
  ),
  steps: [{ hover: "$ .recharts-wrapper", shows: "15" }],
};
