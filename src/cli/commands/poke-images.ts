import { pokeImages } from '../../deploy/poke-images.ts';
import { writeFlags } from '../deploy/flags.ts';
import { startTarget } from '../deploy/target-command.ts';
import { defineCommand } from '../framework/command.ts';

export default defineCommand({
  details: 'Only images that come from images.get_image are set; the rest of each object stays as it is.',
  examples: ['clew poke-images -t prod -F shop/web=registry.example.com/shop/web:1.4.2'],
  flags: writeFlags,
  async run(flags, invocation) {
    const command = await startTarget('poke-images', flags, invocation);
    const { cluster, render, terminal, signal } = command;
    if (command.asks) {
      await command.preview(
        await command.working('Comparing', () => pokeImages(cluster, render, { signal, dryRun: true })),
      );
      await terminal.requireConsent(`Set the images in ${command.place}?`, signal);
    }
    await command.conclude('Setting images', () => pokeImages(cluster, render, { signal, dryRun: flags.dryRun }));
  },
});
