/** A wrong command line or input file. Its message is complete, and the command ends with exit code 2. */
export class UsageError extends Error {
  override name = 'UsageError';
}
