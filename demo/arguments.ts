export function parseArguments(): { keep: boolean } {
  const args = process.argv.slice(2);
  if (args.every((argument) => argument === '--keep')) return { keep: args.length > 0 };
  console.error('The only option is --keep, which leaves the servers up afterwards.');
  process.exit(2);
}
