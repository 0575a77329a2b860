export const KEEP = {
  bodyDays: 30,
  duplicateDays: 90,
  rejectedCount: 100,
  rejectedBytes: 1e9,
  auditDays: 365,
  refusalCount: 100,
};
