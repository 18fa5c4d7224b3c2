// Text, pictures and layout.

import { Suspense, use, useState } from "react";
import { F, PICTURE } from "./flow";

export const text = {
  shows: "Seedlings",
  Scene: ({ report }) => (
    <F.Section>
      <F.Header>
        <F.Heading>
          Seedlings <F.Badge color="green">new</F.Badge>
        </F.Heading>
        <F.Button onPress={() => report("watered")}>Water</F.Button>
      </F.Header>
      <F.Text>
        Keep them <strong>warm</strong>, <i>moist</i> and <s>dark</s>.<br />
        <small>Turn the tray</small> <F.Color color="danger">daily</F.Color>, see{" "}
        <F.InlineCode>sow(3)</F.InlineCode> or{" "}
        <F.Link inline onPress={() => report("asked")}>
          ask us
        </F.Link>
        .
      </F.Text>
      <F.Text>
        <ul>
          <li>Basil</li>
          <li>Chives</li>
        </ul>
        <ol start={3}>
          <li>Sow</li>
        </ol>
      </F.Text>
      <F.Markdown>{"### Soil\n\n**Loam** with `sand`\n\n- light\n- airy"}</F.Markdown>
      <F.CodeBlock language="json" code={'{ "rows": 4 }'} copyable showLineNumbers />
      <F.Separator />
      <F.LabeledValue>
        <F.Label>Tray</F.Label>
        <F.Content>B-17</F.Content>
        <F.CopyButton text="B-17" />
      </F.LabeledValue>
      <F.Link href="https://site.example/seeds" target="_blank">
        Catalogue
      </F.Link>
    </F.Section>
  ),
  steps: [
    { click: "Water", shows: "Reported: watered" },
    { click: "ask us", shows: "Reported: asked" },
    { click: "$ [class*=labeled-value] button" },
  ],
};

export const pictures = {
  shows: "No beds yet",
  Scene: ({ report }) => (
    <>
      <F.Flex gap="m" align="center">
        <F.IconStar size="s" />
        <F.IconStar />
        <F.IconStar size="l" />
        <F.Icon size="l" aria-label="Sun">
          <svg viewBox="0 0 24 24" fill="none" stroke="orange" strokeWidth="2">
            <g strokeLinecap="round">
              <circle cx="12" cy="12" r="5" />
              <path d="M12 1v3M12 20v3" />
            </g>
          </svg>
        </F.Icon>
        <F.AlertIcon status="warning" />
        <F.LoadingSpinner />
        <F.Rating value={3} />
        <F.Avatar size="l">
          <F.Initials>Green House</F.Initials>
        </F.Avatar>
        <F.Avatar color="teal">
          <F.IconDomain />
        </F.Avatar>
        <F.Avatar>
          <F.Image alt="Pond" src={PICTURE} />
        </F.Avatar>
        <F.AvatarStack totalCount={5} onCountPress={() => report("the others")}>
          <F.Avatar>
            <F.Initials>North Bed</F.Initials>
          </F.Avatar>
          <F.Avatar>
            <F.Initials>South Bed</F.Initials>
          </F.Avatar>
        </F.AvatarStack>
      </F.Flex>
      <F.Align>
        <F.Avatar>
          <F.Initials>Cold Frame</F.Initials>
        </F.Avatar>
        <F.Text>
          <strong>Cold frame</strong>By the wall
        </F.Text>
      </F.Align>
      <F.Image alt="Lawn" src={PICTURE} width={160} withBorder />
      <F.IllustratedMessage>
        <F.IconApp />
        <F.Heading>No beds yet</F.Heading>
        <F.Text>Dig the first one.</F.Text>
        <F.Button onPress={() => report("digging")}>
          <F.IconPlus />
          <F.Text>Dig</F.Text>
        </F.Button>
      </F.IllustratedMessage>
      <F.Skeleton width={200} height={30} />
      <F.SkeletonText width={300} />
    </>
  ),
  steps: [
    { click: "$ [class*=avatar-stack] button", shows: "Reported: the others" },
    { click: "Dig", shows: "Reported: digging" },
  ],
};

export const status = {
  shows: "Frost tonight",
  Scene: ({ report }) => (
    <>
      <F.Alert status="warning">
        <F.Heading>Frost tonight</F.Heading>
        <F.Content>
          <F.Text>Cover the beds.</F.Text>
          <F.Button onPress={() => report("covered")}>Cover</F.Button>
        </F.Content>
      </F.Alert>
      <F.Flex gap="m" align="center">
        <F.AlertBadge status="danger">Slugs</F.AlertBadge>
        <F.Badge onPress={() => report("badge")}>
          <F.Label>Bed</F.Label>
          <F.Text>North</F.Text>
        </F.Badge>
        <F.Badge color="violet" onClose={() => report("closed")}>
          Herbs
        </F.Badge>
        <F.Button aria-label="Inbox">
          <F.IconNotification />
          <F.CounterBadge count={120} />
        </F.Button>
        <F.BigNumber>
          <F.Text>12 kg</F.Text>
          <F.Text>Harvest</F.Text>
        </F.BigNumber>
      </F.Flex>
      <F.ProgressBar value={30} maxValue={80} showMaxValue formatOptions={{ style: "unit", unit: "liter" }}>
        <F.Label>Rain barrel</F.Label>
      </F.ProgressBar>
      <F.ProgressBar value={60} valueLabel={<F.Text>over half</F.Text>}>
        <F.Label>Compost</F.Label>
      </F.ProgressBar>
      <F.ProgressBar
        segments={[
          { title: "Beans", value: 20 },
          { title: "Peas", value: 45 },
        ]}
      >
        <F.Label>Area</F.Label>
      </F.ProgressBar>
      <F.AccentBox color="green">
        <F.IconStar />
        <F.Section>
          <F.Heading>Tip</F.Heading>
          <F.Text>Mulch.</F.Text>
        </F.Section>
      </F.AccentBox>
      <F.Legend>
        <li>Sown</li>
      </F.Legend>
    </>
  ),
  steps: [
    { click: "Cover", shows: "Reported: covered" },
    { click: "North", shows: "Reported: badge" },
    { click: "$ [class*=badge--close]", shows: "Reported: closed" },
  ],
};

export const layout = {
  shows: "Spring work",
  Scene: ({ report }) => (
    <>
      <F.Breadcrumb>
        <F.Link onPress={() => report("garden")}>Garden</F.Link>
        <F.Link>Shed</F.Link>
      </F.Breadcrumb>
      <F.HeaderNavigation aria-label="Top">
        <F.Link aria-current="page">Plan</F.Link>
        <F.Link onPress={() => report("diary")}>Diary</F.Link>
      </F.HeaderNavigation>
      <F.ColumnLayout l={[1, 2]} m={[1, 2]}>
        <F.Navigation aria-label="Side">
          <F.NavigationGroup collapsable>
            <F.Label>Tools</F.Label>
            <F.Link onPress={() => report("rake")}>
              <F.IconSettings />
              <F.Text>Rake</F.Text>
            </F.Link>
          </F.NavigationGroup>
        </F.Navigation>
        <F.LayoutCard>
          <F.Tabs onSelectionChange={report}>
            <F.Tab id="spring">
              <F.TabTitle>Spring</F.TabTitle>
              <F.Text>Spring work</F.Text>
            </F.Tab>
            <F.Tab id="autumn">
              <F.TabTitle>
                Autumn
                <F.AlertIcon status="info" />
              </F.TabTitle>
              <F.Text>Autumn work</F.Text>
            </F.Tab>
          </F.Tabs>
        </F.LayoutCard>
      </F.ColumnLayout>
      <F.Accordion variant="outline">
        <F.Heading>Pruning</F.Heading>
        <F.Content>Cut above a bud.</F.Content>
      </F.Accordion>
      <F.Wrap if={false}>
        <F.LayoutCard>
          <F.Text>Unwrapped</F.Text>
        </F.LayoutCard>
      </F.Wrap>
      <F.BrowserOnly>
        <F.Div>
          <F.Text>In a browser</F.Text>
        </F.Div>
      </F.BrowserOnly>
      <F.ActionGroup>
        <F.Button color="accent" onPress={() => report("planned")}>
          Plan it
        </F.Button>
        <F.Button color="secondary" variant="soft" isDisabled>
          Later
        </F.Button>
      </F.ActionGroup>
    </>
  ),
  steps: [
    { click: "Garden", shows: "Reported: garden" },
    { click: "$ [aria-label=Top] [role=link]", shows: "Reported: diary" },
    { click: "Rake", shows: "Reported: rake" },
    { click: "Tools", hides: "Rake" },
    { click: "$ [role=tab]", shows: "Autumn work" },
    { click: "Pruning", shows: "Cut above a bud" },
    { click: "Plan it", shows: "Reported: planned" },
  ],
};

export const chat = {
  shows: "Are the pears ripe?",
  Scene: ({ report }) => (
    <F.Chat height={600}>
      <F.MessageThread>
        <F.MessageSeparator>Monday</F.MessageSeparator>
        <F.Message type="sender">
          <F.Header>
            <F.Align>
              <F.Avatar>
                <F.Initials>Front Desk</F.Initials>
              </F.Avatar>
              <F.Text>Front desk</F.Text>
            </F.Align>
          </F.Header>
          <F.Content>
            <F.Text>Are the pears ripe?</F.Text>
          </F.Content>
        </F.Message>
        <F.Message>
          <F.Content>
            <F.Text>Next week.</F.Text>
          </F.Content>
        </F.Message>
      </F.MessageThread>
      <F.TextArea aria-label="Answer" rows={2} onChange={report} />
      <F.Button color="accent" onPress={() => report("sent")}>
        Send
      </F.Button>
      <F.FileCardList aria-label="Files">
        <F.FileCard name="pear.png" type="image/png" sizeInBytes={2048} onDelete={() => report("deleted")} />
      </F.FileCardList>
    </F.Chat>
  ),
  steps: [
    { type: "Ok", into: "$ textarea", shows: "Reported: Ok." },
    { click: "Send", shows: "Reported: sent" },
    { click: "$ [class*=file-card] button", shows: "Reported: deleted" },
  ],
};

function Awaited({ promise }) {
  return <F.Text>{promise ? use(promise) : "Before the wait"}</F.Text>;
}

export const suspense = {
  shows: "Before the wait",
  Scene: () => {
    const [wait, setWait] = useState();
    return (
      <>
        <F.Button onPress={() => setWait(Promise.withResolvers())}>Begin</F.Button>
        <F.Button onPress={() => wait.resolve("After the wait")}>End</F.Button>
        <Suspense fallback={<F.Text>Waiting</F.Text>}>
          <Awaited promise={wait?.promise} />
        </Suspense>
      </>
    );
  },
  steps: [
    { click: "Begin", shows: "Waiting", hides: "Before the wait" },
    { click: "End", shows: "After the wait", hides: "Waiting" },
  ],
};
