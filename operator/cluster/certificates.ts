import { webcrypto, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';

/** In PEM. */
export interface Credential {
  certificate: string;
  key: string;
}

const DAY_MS = 86_400_000;
const AUTHORITY_DAYS = 3650;
const LEAF_DAYS = 90;
const RENEW_BEFORE_DAYS = 30;
/** Long enough for every pod's mounted Secret to show a new authority. */
const SPREAD_MS = 3_600_000;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** Nothing unless it is a certificate with at least this long to live. */
function lasting(pem: string | Buffer | undefined, days: number): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(pem ?? '');
    return Date.parse(certificate.validTo) - Date.now() > days * DAY_MS ? certificate : undefined;
  } catch {
    return undefined;
  }
}

/** Without `issuer`, makes an authority. With one, a certificate for servers and clients under `hosts`. */
export async function issue(name: string, issuer?: Credential, hosts: string[] = []): Promise<Credential> {
  await import('reflect-metadata');
  const x509 = await import('@peculiar/x509');
  const { subtle } = webcrypto;
  const keys = await subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const subject = `CN=${name}`;
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
  const authority = issuer && new x509.X509Certificate(issuer.certificate);
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: authority?.subject ?? subject,
    // A pod's clock may be behind the operator's.
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + (issuer ? LEAF_DAYS : AUTHORITY_DAYS) * DAY_MS),
    publicKey: keys.publicKey,
    signingKey: issuer
      ? await subtle.importKey('pkcs8', x509.PemConverter.decodeFirst(issuer.key), ALGORITHM, false, ['sign'])
      : keys.privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(!issuer, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags[issuer ? 'digitalSignature' : 'keyCertSign'], true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      ...(authority
        ? [
            await x509.AuthorityKeyIdentifierExtension.create(authority.publicKey),
            new x509.ExtendedKeyUsageExtension([serverAuth, clientAuth]),
            new x509.SubjectAlternativeNameExtension(
              hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
            ),
          ]
        : []),
    ],
  });
  const key = x509.PemConverter.encode(await subtle.exportKey('pkcs8', keys.privateKey), 'PRIVATE KEY');
  return { certificate: `${certificate.toString('pem')}\n`, key: `${key}\n` };
}

/** Keeps named sets of files, as Secrets do. */
export interface Keychain {
  read(name: 'ca' | 'tls'): Promise<Map<string, Buffer> | undefined>;
  write(name: 'ca' | 'tls', files: Record<string, string>): Promise<void>;
}

/**
 * Makes or renews a cluster's authority and its certificate. The authority's key is kept apart from what pods mount.
 * Pods see a change at different times, so a new authority is trusted beside the old one well before it signs.
 */
export async function maintainCertificates(keychain: Keychain, cluster: string, hosts: string[]): Promise<void> {
  const [stored, current] = [await keychain.read('ca'), await keychain.read('tls')];
  let authority = { certificate: String(stored?.get('tls.crt')), key: String(stored?.get('tls.key')) };
  if (!lasting(authority.certificate, RENEW_BEFORE_DAYS)) {
    authority = await issue(`Weir authority ${Date.now()}`);
    await keychain.write('ca', { 'tls.crt': authority.certificate, 'tls.key': authority.key });
  }
  const newest = new X509Certificate(authority.certificate);
  const age = Date.now() - Date.parse(newest.validFrom) - DAY_MS;
  const trusted = String(current?.get('ca.crt') ?? '');
  const earlier = (trusted.match(/-+BEGIN[^-]+-+[^-]+-+END[^-]+-+\n/g) ?? []).filter(
    (pem) => pem !== authority.certificate && lasting(pem, 0) && age < 2 * SPREAD_MS,
  );
  const bundle = [authority.certificate, ...earlier].join('');
  const leaf = lasting(current?.get('tls.crt'), earlier.length && age < SPREAD_MS ? 0 : RENEW_BEFORE_DAYS);
  const keepsLeaf = leaf && (leaf.checkIssued(newest) || (earlier.length > 0 && age < SPREAD_MS));
  if (keepsLeaf && bundle === trusted) return;
  const { certificate, key } = keepsLeaf
    ? { certificate: String(current?.get('tls.crt')), key: String(current?.get('tls.key')) }
    : await issue(cluster, authority, hosts);
  await keychain.write('tls', { 'ca.crt': bundle, 'tls.crt': certificate, 'tls.key': key });
}
