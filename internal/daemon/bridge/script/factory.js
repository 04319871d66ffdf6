// oipfObjectFactory (OIPF DAE, 7.1), and the report of object types that the bridge lacks.

/** @param {string} type */
function isObjectSupported(type) { return objectTypes.has(String(type).toLowerCase()); }

/** @param {string} type */
const creator = type => () => {
  if (isObjectSupported(type)) return Object.assign(document.createElement("object"), { type });
  reportMissing(type);
  throw new TypeError(`${type} is not supported`);
};

Object.assign(window, {
  oipfObjectFactory: lacking("oipfObjectFactory", "createMediaSynchroniser createCSManager", {
    isObjectSupported,
    createApplicationManagerObject: creator("application/oipfApplicationManager"),
    createCapabilitiesObject: creator("application/oipfCapabilities"),
    createConfigurationObject: creator("application/oipfConfiguration"),
    createVideoBroadcastObject: creator("video/broadcast"),
    createChannelConfig: channelConfig,
    createVideoMpegObject: creator("video/mpeg"),
    createDrmAgentObject: creator("application/oipfDrmAgent"),
    createDownloadManagerObject: creator("application/oipfDownloadManager"),
    createParentalControlManagerObject: creator("application/oipfParentalControlManager"),
    createRecordingSchedulerObject: creator("application/oipfRecordingScheduler"),
    createSearchManagerObject: creator("application/oipfSearchManager"),
  }),
});

const objectElements = document.getElementsByTagName("object");

new MutationObserver(() => {
  for (const { type } of objectElements) {
    const isTelevisions = /^(application\/(oipf|hbbtv|dash)|video\/|audio\/)/i.test(type);
    if (isTelevisions && !isObjectSupported(type)) reportMissing(type);
  }
}).observe(document, { childList: true, subtree: true });
