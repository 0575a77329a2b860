/** What an operator should put right. The advice names a command, so the console leaves it out. */
export interface QueueProblem {
  diagnosis: string;
  advice?: string;
}

export function describeProblem({ diagnosis, advice }: QueueProblem): string {
  return advice === undefined ? diagnosis : `${diagnosis}. ${advice}`;
}
