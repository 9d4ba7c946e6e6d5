// Package keys loads your own key, and decides which certificates to trust.
//
//	pair, err := keys.LoadPKCS12("client.p12", password)
//	trust, err := keys.LoadTrust("ca.pem")
//
// Each function reads PEM, DER, PKCS#7, PKCS#12 and JKS. To give a password or an
// alias, use a [File]. [WatchPair] and [WatchTrust] follow files that change.
// A key in an HSM is a [Pair] around its crypto.Signer.
//
// Nothing is trusted unless you name it: the system's roots are never used, and
// nothing is fetched.
package keys
