// The status page.
"use strict";

poll(async () => {
  const status = await get("status"), services = await get("services");
  const apps = await get("apps"), carousels = await get("carousels");
  showService(status, services, serviceView);
  fill(byID("figures"), ...figureViews(status));
  // An icon may be in any module, so it is asked for again as carousels complete.
  const completed = carousels.filter(carousel => carousel.complete).length;
  show(byID("apps"), apps.map(app => Object.assign(app, { completed })), appView);
  show(byID("carousels"), carousels, carouselView);
  show(byID("updates"), await get("updates"), updateView);
  show(byID("skipped"), status.skipped, skippedView);
});
