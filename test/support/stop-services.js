export default async function stopServices() {
  const { servers, notices } = globalThis.services;
  await Promise.all(servers.map((server) => server?.remove()));
  for (const notice of notices) console.warn(notice);
}
