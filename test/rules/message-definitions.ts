export const messageDefinitions = [];
