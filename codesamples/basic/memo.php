<?php
// CIP-83 basic in PHP. The passphrase comes from MEMO_PASSPHRASE.
//   php memo.php encrypt < lines.txt > memo.json        php memo.php decrypt < memo.json

function memo_key_and_iv(string $passphrase, string $salt): array
{
    return str_split(hash_pbkdf2('sha256', $passphrase, $salt, 10000, 48, true), 32);
}

function memo_encrypt(array $lines, string $passphrase): array
{
    if (max(array_map('strlen', $lines)) > 64) {
        throw new LengthException('a line is over 64 bytes');
    }
    $flags = JSON_UNESCAPED_UNICODE | JSON_UNESCAPED_SLASHES | JSON_THROW_ON_ERROR;
    $salt = random_bytes(8);
    [$key, $iv] = memo_key_and_iv($passphrase, $salt);
    $ciphertext = openssl_encrypt(json_encode($lines, $flags), 'aes-256-cbc', $key, OPENSSL_RAW_DATA, $iv);
    return [674 => ['enc' => 'basic', 'msg' => str_split(base64_encode("Salted__$salt$ciphertext"), 64)]];
}

function memo_decrypt(array $metadata, string $passphrase): array
{
    $payload = (string) base64_decode(implode('', $metadata[674]['msg']), true);
    if (!str_starts_with($payload, 'Salted__')) {
        throw new UnexpectedValueException('the ciphertext has no salt');
    }
    [$key, $iv] = memo_key_and_iv($passphrase, substr($payload, 8, 8));
    // One wrong passphrase in 256 has good padding, so the plaintext must also be an array of text.
    $lines = json_decode((string) openssl_decrypt(substr($payload, 16), 'aes-256-cbc', $key, OPENSSL_RAW_DATA, $iv));
    if (!is_array($lines) || $lines !== array_filter($lines, 'is_string')) {
        throw new UnexpectedValueException('the passphrase does not open this memo');
    }
    return $lines;
}

// The command line runs only if this is the script that was started, so the file can be included.
if (PHP_SAPI === 'cli' && get_included_files()[0] === __FILE__) {
    $passphrase = strval(getenv('MEMO_PASSPHRASE')) === '' ? 'cardano' : getenv('MEMO_PASSPHRASE');
    $input = stream_get_contents(STDIN);
    echo ($argv[1] ?? '') === 'encrypt'
        ? json_encode(memo_encrypt(explode("\n", preg_replace('/\n\z/', '', $input)), $passphrase))
        : implode("\n", memo_decrypt(json_decode($input, true), $passphrase));
    echo "\n";
}
