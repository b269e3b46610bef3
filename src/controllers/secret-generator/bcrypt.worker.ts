import { parentPort, workerData } from 'node:worker_threads';
import { genSaltSync, hashSync } from 'bcryptjs';

// Up to 72 bytes the variants are the same function, and every reader of htpasswd files knows 2a.
parentPort?.postMessage(hashSync(workerData as string, genSaltSync(10).replace(/^\$2.\$/, '$2a$')));
