<?php
// Prints the calls that PHP's SoapServer makes for each envelope, one to a line.
declare(strict_types=1);

final class Service
{
    /** @var list<array{string, array<mixed>}> */
    public static array $calls = [];

    public function Tenant(mixed $name): void
    {
        self::$calls[] = ['Tenant', [$name]];
    }

    public function pay(mixed ...$arguments): void
    {
        self::$calls[] = ['pay', $arguments];
    }
}

// A fault ends the process, so each envelope gets one of its own.
foreach (file('php://stdin') as $envelope) {
    if (pcntl_fork() !== 0) {
        pcntl_wait($status);
        continue;
    }
    ob_start(fn (): string => (Service::$calls === [] ? 'refused' : json_encode(Service::$calls)) . "\n");
    $server = new SoapServer(null, ['uri' => 'urn:orders']);
    $server->setClass(Service::class);
    $server->handle($envelope);
    exit;
}
