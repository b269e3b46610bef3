import { writeFiles } from '../support/files.ts';
import { repositoryRoot } from '../support/program.ts';
import { generatedFiles } from './generated-files.ts';

writeFiles(repositoryRoot, await generatedFiles());
