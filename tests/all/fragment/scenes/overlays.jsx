// What opens above the page.

import { F, PICTURE } from "./flow";

export const dialogs = {
  shows: "Open the gate",
  Scene: ({ report }) => (
    <F.Flex gap="m">
      <F.ModalTrigger>
        <F.Button>Open the gate</F.Button>
        <F.Modal>
          <F.Heading>The gate</F.Heading>
          <F.Content>
            <F.TextField name="key" onChange={report}>
              <F.Label>Key</F.Label>
            </F.TextField>
          </F.Content>
          <F.ActionGroup>
            <F.Action closeOverlay="Modal">
              <F.Button color="accent" onPress={() => report("locked")}>
                Lock
              </F.Button>
            </F.Action>
          </F.ActionGroup>
        </F.Modal>
      </F.ModalTrigger>
      <F.ModalTrigger>
        <F.Button>Open the drawer</F.Button>
        <F.Modal offCanvas>
          <F.Heading>Twine and labels</F.Heading>
        </F.Modal>
      </F.ModalTrigger>
      <F.LightBoxTrigger>
        <F.Button>Enlarge</F.Button>
        <F.LightBox>
          <F.Image alt="Lawn" src={PICTURE} />
        </F.LightBox>
      </F.LightBoxTrigger>
      <F.Action onAction={() => report("acted")}>
        <F.Button>Act</F.Button>
      </F.Action>
    </F.Flex>
  ),
  steps: [
    { click: "Open the gate", shows: "Key" },
    { type: "7", into: "$ [name=key]", shows: "Reported: 7" },
    { click: "Lock", shows: "Reported: locked", hides: "Key" },
    { click: "Open the drawer", shows: "Twine and labels" },
    { click: "$ [role=dialog] h2 button", hides: "Twine and labels" },
    { click: "Enlarge" },
    { click: "$ [role=dialog] button" },
    { click: "Act", shows: "Reported: acted" },
  ],
};

export const popovers = {
  shows: "Chores",
  Scene: ({ report }) => (
    <F.Flex gap="m">
      <F.ContextMenuTrigger>
        <F.Button>Chores</F.Button>
        <F.ContextMenu onAction={report}>
          <F.ContextMenuSection>
            <F.Heading>Today</F.Heading>
            <F.MenuItem id="weed">
              <F.IconDelete />
              <F.Text>Weed</F.Text>
            </F.MenuItem>
          </F.ContextMenuSection>
          <F.Separator />
          <F.MenuItem id="mow">Mow</F.MenuItem>
        </F.ContextMenu>
      </F.ContextMenuTrigger>
      <F.PopoverTrigger>
        <F.Button>Weather</F.Button>
        <F.Popover withTip>
          <F.Text>Mild and dry</F.Text>
        </F.Popover>
      </F.PopoverTrigger>
      <F.ContextualHelpTrigger>
        <F.Button />
        <F.ContextualHelp>
          <F.Heading>Mulch</F.Heading>
          <F.Text>Keeps soil moist</F.Text>
        </F.ContextualHelp>
      </F.ContextualHelpTrigger>
      <F.TooltipTrigger delay={0}>
        <F.Button>Hose</F.Button>
        <F.Tooltip>Twenty metres</F.Tooltip>
      </F.TooltipTrigger>
    </F.Flex>
  ),
  steps: [
    { click: "Chores", shows: "Mow" },
    { click: "Weed", shows: "Reported: weed", hides: "Mow" },
    { click: "Weather", shows: "Mild and dry" },
    { press: "Escape", hides: "Mild and dry" },
    { click: "$ button[aria-label]", shows: "Keeps soil moist" },
    { press: "Escape", hides: "Keeps soil moist" },
    { hover: "Hose", shows: "Twenty metres" },
  ],
};

// The parts that Flow's own components are made of, and that a fragment can use too.
export const buildingBlocks = {
  shows: "Seasons",
  Scene: ({ report }) => (
    <F.Section>
      <F.Header>
        <F.Heading>Blocks</F.Heading>
        <F.TunnelEntry id="actions">
          <F.Text>Moved to the right</F.Text>
        </F.TunnelEntry>
      </F.Header>
      <F.Flex>
        <F.MenuTrigger isOpen={false} onOpenChange={(isOpen) => report(`open ${isOpen}`)}>
          <F.Button>Seasons</F.Button>
        </F.MenuTrigger>
      </F.Flex>
      <F.ContextMenuContent aria-label="Seasons" onAction={report}>
        <F.MenuItem id="winter">Winter</F.MenuItem>
      </F.ContextMenuContent>
      <F.ListEmptyView />
    </F.Section>
  ),
  steps: [
    { click: "Winter", shows: "Reported: winter" },
    { click: "$ button[aria-haspopup]", shows: "Reported: open true" },
  ],
};

function Bell({ report }) {
  const notifications = F.useNotificationController();
  const notification = (
    <F.Notification status="success" onClick={() => report("read")} onClose={() => report("dismissed")}>
      <F.Heading>Harvested</F.Heading>
      <F.Text>Four baskets</F.Text>
    </F.Notification>
  );
  return <F.Button onPress={() => notifications.add(notification)}>Ring</F.Button>;
}

export const notifications = {
  shows: "Ring",
  Scene: ({ report }) => (
    <F.NotificationProvider>
      <Bell report={report} />
    </F.NotificationProvider>
  ),
  steps: [
    { click: "Ring", shows: "Four baskets" },
    { click: "Four baskets", shows: "Reported: read" },
    { click: "$ [role=alert] button", shows: "Reported: dismissed", hides: "Four baskets" },
  ],
};
