<?php
// Guards every path with HTTP Digest, for admin:broccoli, and echoes nc and the body.
// Usage: php -S ADDRESS php_digest_server.php; the query's "algorithm" is MD5 or SHA-256.
// Its nonce is fixed: it checks a client's arithmetic, and protects nothing.
declare(strict_types=1);

function main(string $algorithm, string $credentials): void
{
    $h = fn (string ...$parts): string => hash(str_replace('-', '', $algorithm), implode(':', $parts));
    [$realm, $nonce] = ['php, realm', '1700000000:a/b+c='];
    preg_match_all('/(\w+)=(?|"([^"]*)"|([^,\s]+))/', $credentials, $found);
    $given = array_combine($found[1], $found[2]) + array_fill_keys(['nc', 'cnonce', 'response', 'opaque'], '');
    $proof = fn (string $method): string => $h(
        $h('admin', $realm, 'broccoli'), $nonce, $given['nc'], $given['cnonce'], 'auth', $h($method, $_SERVER['REQUEST_URI']),
    );
    if ($given['opaque'] !== 'kept' || !hash_equals($proof($_SERVER['REQUEST_METHOD']), $given['response'])) {
        header("WWW-Authenticate: Basic realm=\"$realm\", Digest realm=\"$realm\", qop=\"auth,auth-int\", "
            . "nonce=\"$nonce\", opaque=\"kept\", algorithm=$algorithm", true, 401);
        return;
    }
    header('Authentication-Info: qop=auth, rspauth="' . $proof('') . '"');
    echo $given['nc'], ' ', file_get_contents('php://input');
}

main($_GET['algorithm'], $_SERVER['PHP_AUTH_DIGEST'] ?? '');
