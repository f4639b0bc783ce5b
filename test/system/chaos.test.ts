import { chaosSuite } from '../chaos/run.js';

chaosSuite();
