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
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

export function needsRenewal(certificate: string | undefined, now = Date.now()): boolean {
  try {
    return Date.parse(new X509Certificate(certificate ?? '').validTo) - now < RENEW_BEFORE_DAYS * DAY_MS;
  } catch {
    return true;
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

/** Keeps named sets of files: Secrets on Kubernetes, folders under `weir up`. */
export interface Keychain {
  read(name: 'ca' | 'tls'): Promise<Map<string, Buffer> | undefined>;
  write(name: 'ca' | 'tls', files: Record<string, string>): Promise<void>;
}

/** Makes or renews a cluster's authority and its certificate. The authority's key is kept apart from what pods mount. */
export async function maintainCertificates(keychain: Keychain, cluster: string, hosts: string[]): Promise<void> {
  const stored = await keychain.read('ca');
  let authority = { certificate: String(stored?.get('tls.crt')), key: String(stored?.get('tls.key')) };
  if (needsRenewal(authority.certificate)) {
    authority = await issue(`${cluster} authority`);
    await keychain.write('ca', { 'tls.crt': authority.certificate, 'tls.key': authority.key });
  }
  const current = await keychain.read('tls');
  const sameAuthority = current?.get('ca.crt')?.toString() === authority.certificate;
  if (sameAuthority && !needsRenewal(current?.get('tls.crt')?.toString())) return;
  const { certificate, key } = await issue(cluster, authority, hosts);
  await keychain.write('tls', { 'ca.crt': authority.certificate, 'tls.crt': certificate, 'tls.key': key });
}
