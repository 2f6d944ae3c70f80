const reminderMs = 30_000;

/** Says what is about to take a while, and says it again for as long as it does. */
export async function announce<T>(activity: string, work: () => Promise<T>): Promise<T> {
  console.error(`${activity}...`);
  const started = Date.now();
  const remind = () => console.error(`${activity}, ${Math.round((Date.now() - started) / 1000)} s so far...`);
  const timer = setInterval(remind, reminderMs);
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}
