// mittwald's bridge to mStudio, which must be loaded before `RemoteRoot` connects.

import type { ExtBridgeConfig } from "@mittwald/ext-bridge";

export { getConfig, getSessionToken } from "@mittwald/ext-bridge/browser";

// This version never connects if the config has a value that is not text, and mStudio may send
// `variantKey: null`. So such values are taken out before the bridge sees them.
const { setIsReady } = mwExtBridge.readiness;
mwExtBridge.readiness = { ...mwExtBridge.readiness, setIsReady: setIsReadyWithTextsOnly };

function setIsReadyWithTextsOnly(): Promise<void> {
  const host = mwExtBridge.connection;
  mwExtBridge.connection = {
    getSessionToken: () => host.getSessionToken(),
    getConfig: async () => {
      const texts = Object.entries(await host.getConfig()).filter(([, value]) => typeof value === "string");
      return Object.fromEntries(texts) as ExtBridgeConfig;
    },
  };
  return setIsReady();
}
