// The configuration and capabilities objects (OIPF DAE, 7.3 and 7.15).

const configuration = lacking("Configuration", "deviceId requestAccessToDistinctiveIdentifier", {
  preferredAudioLanguage: state.languages, preferredSubtitleLanguage: state.languages, preferredUILanguage: state.languages,
  countryId: "???", // which stands for "not known"
  subtitlesEnabled: false, audioDescriptionEnabled: false,
});

// HbbTV 0.5 had the key set here.
defineObject("application/oipfConfiguration", () => lacking("oipfConfiguration", "localSystem", { configuration, keyset }));

const capabilities = `<profilelist><ui_profile name="OITF_HD_UIPROF"><ext><colorkeys>true</colorkeys></ext></ui_profile></profilelist>`;

defineObject("application/oipfCapabilities", () => ({
  get xmlCapabilities() { return new DOMParser().parseFromString(capabilities, "application/xml"); },
  extraSDVideoDecodes: 0, extraHDVideoDecodes: 0,
  hasCapability: (/** @type {string} */ name) => name === "OITF_HD_UIPROF",
}));
