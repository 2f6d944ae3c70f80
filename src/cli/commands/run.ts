import { steerLocally, type SteerOptions } from '../steer-locally.ts';
import { openManifest } from '../terminal.ts';

export default async function run(options: SteerOptions): Promise<number> {
  return steerLocally(await openManifest(options.file), options);
}
