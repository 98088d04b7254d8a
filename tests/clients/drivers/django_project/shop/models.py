from django.db import models


class Customer(models.Model):
    email = models.CharField(max_length=80, unique=True)
    name = models.CharField(max_length=40)
    tier = models.IntegerField(default=1)


class Order(models.Model):
    customer = models.ForeignKey(Customer, models.CASCADE, related_name="orders")
    total = models.IntegerField()
    placed_on = models.DateField()
