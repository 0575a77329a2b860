import type { Extension, OperationOutcome, OperationOutcomeIssue } from 'fhir/r4b.js';
import type { Issue } from './issue.js';
import { isRule, RULES } from './rules.js';
import { CORE_URL } from './versions.js';

const RULE_SYSTEM = 'urn:fhir-message-gateway:rule';
const LINE_URL = `${CORE_URL}operationoutcome-issue-line`;
const COLUMN_URL = `${CORE_URL}operationoutcome-issue-col`;

export function outcomeOf(issues: readonly Issue[]): OperationOutcome {
  return issues.length === 0
    ? informationalOutcome('No issues were found')
    : { resourceType: 'OperationOutcome', issue: issues.map(outcomeIssue) };
}

export function informationalOutcome(text: string): OperationOutcome {
  const issue: OperationOutcomeIssue = { severity: 'information', code: 'informational', diagnostics: text };
  return { resourceType: 'OperationOutcome', issue: [issue] };
}

function outcomeIssue({ rule, severity, message, expression, line, column }: Issue): OperationOutcomeIssue {
  // Filled member by member, as a spread would make and copy more objects for each issue of every response.
  const issue = (line === undefined ? {} : { extension: positionOf(line, column) }) as OperationOutcomeIssue;
  issue.severity = severity;
  issue.code = isRule(rule) ? RULES[rule][1] : 'invariant';
  issue.details = { coding: [{ system: RULE_SYSTEM, code: rule }], text: message };
  // Clients differ in which of the two texts they show.
  issue.diagnostics = message;
  if (expression !== '') issue.expression = [expression];
  return issue;
}

function positionOf(line: number, column: number | undefined): Extension[] {
  return [
    { url: LINE_URL, valueInteger: line },
    { url: COLUMN_URL, valueInteger: column },
  ];
}
