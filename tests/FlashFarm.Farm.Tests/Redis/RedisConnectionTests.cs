using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>What a wrong address, and a Redis that cannot serve, are reported as.</summary>
public sealed class RedisConnectionTests
{
    [SkippableTheory]
    [InlineData("/20", false)]
    [InlineData("/20", true)]
    [InlineData(",defaultDatabase=16", true)]
    public async Task A_database_that_is_not_there_is_refused(string suffix, bool withoutConfig)
    {
        await using var redis = await RedisServer.StartAsync(withoutConfig ? ["--rename-command", "CONFIG", ""] : []);

        var error = await Assert.ThrowsAsync<StoredDataException>(
            () => RedisStore.ConnectAsync($"{(suffix[0] == '/' ? "redis://" : "")}{redis.Address}{suffix}"));

        Assert.Contains($"has no database {suffix[^2..]}", error.Message, StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task It_is_refused_in_one_line_and_as_well_when_redis_comes_later()
    {
        await using var redis = await RedisServer.StartAsync("--rename-command", "CONFIG", "");
        var up = await FlashFarmTool.RunAsync("up", "--port", "0", "--http-port", "0", "--redis", $"redis://{redis.Address}/20");
        Assert.Equal(2, up.ExitCode);
        Assert.Contains("has no database 20", Assert.Single(up.Error.Trim().Split('\n')), StringComparison.Ordinal);

        await redis.KillAsync();
        await using var store = await RedisStore.ConnectAsync($"redis://{redis.Address}/20");
        await redis.StartAgainAsync();

        await Eventually.TrueAsync(
            async () => await Record.ExceptionAsync(() => store.Sightings.GreetAsync("a")) is StoredDataException);
        Assert.Equal("0", await redis.CommandAsync("dbsize"));
    }

    [SkippableFact]
    public async Task Farms_in_two_databases_share_nothing()
    {
        await using var redis = await RedisServer.StartAsync("--rename-command", "CONFIG", "", "--databases", "32");
        await using Store one = await RedisStore.ConnectAsync($"redis://{redis.Address}/20"),
            other = await RedisStore.ConnectAsync($"redis://{redis.Address}/21");
        using Registry first = new(one), second = new(other);

        await first.UpdateAsync(edit => edit.Put(new ProfileEntry("{}", "") { Name = "mine" }));

        Assert.Empty((await second.ReadAsync()).Entries);
        var databases = await redis.CommandAsync("info", "keyspace");
        Assert.StartsWith("db20:keys=1,", databases.Split('\n')[^1], StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task A_cluster_has_only_one_database()
    {
        await using var node = await RedisServer.StartAsync(
            "--cluster-enabled", "yes", "--cluster-port", $"{RedisServer.FreePort()}");
        await node.CommandAsync("cluster", "addslotsrange", "0", "16383");

        var error = await Assert.ThrowsAsync<StoredDataException>(() => RedisStore.ConnectAsync($"redis://{node.Address}/1"));

        Assert.Contains("is a cluster, which has only database 0", error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("redis://:hush@127.0.0.1:1?db=2", "redis://HOST/2")]
    [InlineData("redis://:hush@127.0.0.1:1/?x=1&Database=2", "redis://HOST/2")]
    [InlineData("127.0.0.1:1,password=hush,defaultDatabase=-1", "not valid")]
    [InlineData("127.0.0.1:1,password=hush,ssl=true,ca=no-such.pem", "no-such.pem, cannot be used")]
    public void A_bad_address_is_refused_without_being_repeated(string address, string hint)
    {
        var error = Assert.Throws<InvalidInputException>(() => RedisAddress.Parse(address));

        Assert.Contains(hint, error.Message, StringComparison.Ordinal);
        Assert.DoesNotContain("hush", error.Message, StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task A_private_ca_is_named_and_trusted_only_when_the_address_says_so()
    {
        using var folder = new TempFolder();
        string PathOf(string name) => Path.Combine(folder.Path, name);
        WriteCertificates(PathOf, "other");
        WriteCertificates(PathOf, "Lab");
        var port = RedisServer.FreePort();
        await using var redis = await RedisServer.StartAsync(
            "--tls-port", $"{port}", "--tls-cert-file", PathOf("cert.pem"), "--tls-key-file", PathOf("key.pem"),
            "--tls-auth-clients", "no");

        var troubles = await Task.WhenAll(
            TroubleAsync($"rediss://127.0.0.1:{port}?ca={Uri.EscapeDataString(PathOf("Lab.pem"))}"),
            TroubleAsync($"127.0.0.1:{port},ssl=true,ca={PathOf("Lab.pem")}"),
            TroubleAsync($"rediss://127.0.0.1:{port}"),
            TroubleAsync($"127.0.0.1:{port},ssl=true,ca={PathOf("other.pem")}"),
            TroubleAsync($"127.0.0.1:{port},ssl=true,sslHost=elsewhere,ca={PathOf("Lab.pem")}"));

        Assert.All(troubles[..2], Assert.Null);
        Assert.All(troubles[2..4], trouble => Assert.Matches(@"not trusted here \(CN=Lab\).*ca=FILE", trouble));
        Assert.Contains("for another name", troubles[4], StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task Only_a_wrong_password_is_blamed_on_the_password()
    {
        await using var redis = await RedisServer.StartAsync("--requirepass", "right");

        await BlamesAsync(redis.Address, "refused the user or the password");
        await BlamesAsync($"{redis.Address},password=wrong", "refused the user or the password");
        await redis.KillAsync();
        Assert.DoesNotContain("password", await TroubleAsync($"{redis.Address},password=right"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task Sentinels_that_are_not_there_yet_are_waited_for()
    {
        await using var gone = await RedisServer.StartAsync();
        await gone.KillAsync();

        await BlamesAsync($"{gone.Address},serviceName=farm,connectTimeout=200", "does not answer");
    }

    [SkippableFact]
    public async Task A_redis_that_is_loading_is_said_to_be_on_old_and_new_connections()
    {
        await using var redis = await RedisServer.StartForgetfulAsync(
            "--key-load-delay", "100000", "--loading-process-events-interval-bytes", "1024", "--rdbcompression", "no");
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        await redis.CommandAsync("debug", "populate", "2000", "key", "1100");

        var loading = redis.CommandAsync("debug", "reload");
        await RedisSet.SaysAsync(redis, "LOADING", "get", "any");

        Assert.Contains("still loading", (await Record.ExceptionAsync(store.ProbeAsync)).Message, StringComparison.Ordinal);
        await BlamesAsync(redis.Address, "still loading");
        await redis.KillAsync();
        await Record.ExceptionAsync(() => loading);
    }

    [SkippableTheory]
    [InlineData("allkeys-lru", true)]
    [InlineData("volatile-lru", false)]
    [InlineData("noeviction", false)]
    public async Task A_policy_that_evicts_chips_is_found_even_without_config(string policy, bool evicts)
    {
        await using var redis = await RedisServer.StartAsync("--maxmemory-policy", policy, "--rename-command", "CONFIG", "");
        await using var store = await RedisStore.ConnectAsync(redis.Address);

        Assert.Equal(evicts ? true : null, (await store.FindRiskAsync())?.Contains(policy, StringComparison.Ordinal));
    }

    /// <summary>While the client is between two tries to connect, it has no reason to give.</summary>
    private static Task BlamesAsync(string address, string reason) =>
        Eventually.TrueAsync(async () => (await TroubleAsync(address))!.Contains(reason, StringComparison.Ordinal), reason);

    private static async Task<string?> TroubleAsync(string address)
    {
        await using var store = await RedisStore.ConnectAsync(address);
        return (await Record.ExceptionAsync(store.ProbeAsync))?.Message;
    }

    private static void WriteCertificates(Func<string, string> pathOf, string authority)
    {
        using ECDsa caKey = ECDsa.Create(ECCurve.NamedCurves.nistP256), key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var (from, to) = (DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        var caRequest = new CertificateRequest($"CN={authority}", caKey, HashAlgorithmName.SHA256);
        caRequest.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        using var ca = caRequest.CreateSelfSigned(from, to);
        var request = new CertificateRequest("CN=redis", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.Create(ca, from, to, [1]);
        File.WriteAllText(pathOf($"{authority}.pem"), ca.ExportCertificatePem());
        File.WriteAllText(pathOf("cert.pem"), certificate.ExportCertificatePem());
        File.WriteAllText(pathOf("key.pem"), key.ExportPkcs8PrivateKeyPem());
    }
}
