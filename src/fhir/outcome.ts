import type { Extension, OperationOutcome, OperationOutcomeIssue } from 'fhir/r4b.js';
import type { Issue } from './issue.js';
import { isRule, RULES } from './rules.js';
import { CORE_URL } from './versions.js';

const RULE_SYSTEM = 'urn:fhir-message-gateway:rule';

export function outcomeOf(issues: readonly Issue[]): OperationOutcome {
  return issues.length === 0
    ? informationalOutcome('No issues were found')
    : { resourceType: 'OperationOutcome', issue: issues.map(outcomeIssue) };
}

export function informationalOutcome(text: string): OperationOutcome {
  const issue: OperationOutcomeIssue = { severity: 'information', code: 'informational', diagnostics: text };
  return { resourceType: 'OperationOutcome', issue: [issue] };
}

function outcomeIssue(issue: Issue): OperationOutcomeIssue {
  const position: Extension[] = [
    { url: `${CORE_URL}operationoutcome-issue-line`, valueInteger: issue.line },
    { url: `${CORE_URL}operationoutcome-issue-col`, valueInteger: issue.column },
  ];
  return {
    ...(issue.line !== undefined && { extension: position }),
    severity: issue.severity,
    code: isRule(issue.rule) ? RULES[issue.rule][1] : 'invariant',
    details: { coding: [{ system: RULE_SYSTEM, code: issue.rule }], text: issue.message },
    // Clients differ in which of the two texts they show.
    diagnostics: issue.message,
    ...(issue.expression !== '' && { expression: [issue.expression] }),
  };
}
